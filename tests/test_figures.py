import IPython.display
import matplotlib.pyplot as plt
import numpy as np
import pytest
from bs4 import BeautifulSoup
from scipy import stats

from stochlib import Paths, book, plots, widgets


@pytest.fixture
def shown(monkeypatch):
    outputs = []
    monkeypatch.setattr(IPython.display, "display", lambda thing, **_: outputs.append(thing))
    yield outputs
    plt.close("all")


def line(slope):
    fig, ax = plt.subplots(figsize=(2, 1))
    ax.plot([0, 1], [0, slope])
    return fig


def test_a_cropped_histogram_keeps_the_scale_of_the_density(shown):
    ax = plots.histogram([-9, 0.1, 0.2, 0.9], density=stats.cauchy(), bins=2, limits=(0, 1))
    assert ax.patches[0].get_data().values.tolist() == [1, 0.5]
    assert ax.lines[0].get_ydata()[0] == pytest.approx(1 / np.pi)


def test_a_static_slider_holds_every_frame_and_keeps_text_as_text(shown, monkeypatch):
    monkeypatch.setenv(widgets.STATIC_VARIABLE, "1")
    widgets.slider(line, [1, 2, 3], label='<b>"k"', alt="a < b", start=2)
    page = BeautifulSoup(shown[0]["text/html"], "html.parser")
    frames = page.find_all("img")
    assert len({frame["src"] for frame in frames}) == 3
    assert [frame["style"] == "" for frame in frames] == [False, True, False]
    assert frames[1]["src"].endswith(shown[0]["image/png"])
    assert (page.span.text, page.b) == ('<b>"k"', None)


def test_a_live_slider_redraws(shown, monkeypatch):
    monkeypatch.delenv(widgets.STATIC_VARIABLE, raising=False)
    widgets.slider(line, [1, 2], label="k", alt="A line")
    picture, control = shown[0].children
    before = picture.value
    control.value = 1
    assert "(k = 2)" in picture.value
    assert picture.value[:2000] != before[:2000]


def test_slider_bad_input(shown):
    with pytest.raises(TypeError, match="return fig"):
        widgets.slider(lambda k: None, [1, 2], label="k", alt="")
    with pytest.raises(ValueError, match="2 to 40"):
        widgets.slider(line, range(99), label="k", alt="")


def test_chapters_get_their_own_numbers_under_each_seed(monkeypatch):
    def first(seed, chapter):
        monkeypatch.setenv("STOCHLIB_SEED", seed)
        with np.printoptions(), plt.rc_context():
            return book.start(chapter).random()

    assert first("", "a") == first("0", "a")
    assert len({first("0", "a"), first("0", "b"), first("1", "a")}) == 3
    with pytest.raises(ValueError, match="whole number"):
        first("lucky", "a")


def test_paths_have_a_colour_for_each_coordinate_and_counts_are_steps(shown, rng):
    counts = Paths(np.arange(5.0), rng.poisson(3, (7, 5, 2)), names=("A", "B"))
    ax = plots.paths(counts, n=3)
    assert [line.get_color() for line in ax.lines] == ["C0"] * 3 + ["C1"] * 3
    assert np.array_equal(ax.lines[4].get_ydata(), counts["B"][1])
    assert ax.lines[0].get_drawstyle() == "steps-post"
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["A", "B"]
    assert len(plots.paths(Paths(counts.times, rng.random((4, 5)))).lines) == 4
    with pytest.raises(ValueError, match="choose one of 'A', 'B'"):
        counts["C"]


def test_a_trace_has_a_panel_for_each_coordinate_and_a_line_for_each_chain(shown, rng):
    draws = rng.normal(size=(3, 60, 2))
    first, second = plots.trace(draws, names=["a", "b"])
    assert (len(first.lines), second.get_ylabel()) == (3, "b")
    assert np.array_equal(second.lines[2].get_ydata(), draws[2, :, 1])
    with pytest.raises(ValueError, match="pick some"):
        plots.trace(np.zeros((2, 60, 13)))


def test_the_autocorrelation_plot_goes_on_until_the_memory_has_gone(shown, rng):
    """The estimates have standard errors under 0.006, so 0.04 has a chance of 1e-9."""
    rho = plots.autocorrelation(np.repeat(rng.normal(size=30_000), 20)).lines[0].get_ydata()
    assert 36 < len(rho) < 44
    assert np.allclose(rho, np.maximum(1 - np.arange(len(rho)) / 20, 0), atol=0.04)
