# Publishes the site on GitHub Pages, and the students' copy on the branch `student`, which the
# Binder and Colab buttons open. In the repository's settings, set Pages to "GitHub Actions".
name: Publish the book

on:
  push:
    branches: [main]
  workflow_dispatch:

permissions: {}

concurrency:
  group: pages
  cancel-in-progress: false

env:
  CHAPTERS: ${{ vars.CHAPTERS }}  # a repository variable such as "1-8 11-13"; by default, all

jobs:
  build:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    permissions:
      contents: write
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
          cache: pip
      - run: make student BUILD="$RUNNER_TEMP" OUT="$RUNNER_TEMP/student"
      - uses: actions/upload-pages-artifact@v3
        with:
          path: ${{ runner.temp }}/_build/html
      - name: Replace the branch `student` by one commit, with no history that could hold a master
        run: |
          export GIT_INDEX_FILE="$RUNNER_TEMP/index"
          git --work-tree="$RUNNER_TEMP/student" add --all
          commit=$(git -c user.name="github-actions[bot]" \
            -c user.email="41898282+github-actions[bot]@users.noreply.github.com" \
            commit-tree "$(git write-tree)" -m "The students' copy")
          git push --force origin "$commit:refs/heads/student"

  deploy:
    needs: build
    runs-on: ubuntu-latest
    permissions:
      pages: write
      id-token: write
    environment:
      name: github-pages
      url: ${{ steps.deployment.outputs.page_url }}
    steps:
      - id: deployment
        uses: actions/deploy-pages@v4
