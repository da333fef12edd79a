// What the theme leaves out of reach of a keyboard or a screen reader.
function labelMenus() {
  for (const toggle of document.querySelectorAll(".bd-docs-nav details > summary")) {
    const title = toggle.closest("li").querySelector("a").textContent;
    toggle.setAttribute("aria-label", `Pages under ${title.trim()}`);
  }
}

// Docutils fills a list with doc-biblioentry, a deprecated role that does not count as a list item.
function listCitations() {
  for (const entry of document.querySelectorAll(".citation-list > .citation")) {
    entry.setAttribute("role", "listitem");
  }
}

// A formula's width is known only once it is typeset, and changes when its solution unfolds.
function letKeysScroll() {
  const watcher = new ResizeObserver((entries) => {
    for (const { target } of entries) {
      if (target.scrollWidth > target.clientWidth) target.tabIndex = 0;
    }
  });
  for (const box of document.querySelectorAll("div.math, .bd-article pre")) watcher.observe(box);
}

document.addEventListener("DOMContentLoaded", () => {
  labelMenus();
  listCitations();
  letKeysScroll();
});
