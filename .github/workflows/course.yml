name: Test and publish

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  quick:
    strategy:
      fail-fast: false
      matrix:
        system: [ubuntu-latest, windows-latest, macos-latest, macos-15-intel]
        python: ["3.11", "3.14"]
    runs-on: ${{ matrix.system }}
    timeout-minutes: 30
    env:
      OPENBLAS_NUM_THREADS: "1"
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
      - run: python -m pip install --prefer-binary --constraint constraints.txt --editable ".[book,test]"
      - run: python -m pytest -n 2 --dist loadfile -m quick

  whole:
    runs-on: ubuntu-latest
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.13"
      - run: make test test-more
      - run: make test-book
      - uses: actions/upload-pages-artifact@v5
        with:
          path: _build/html

  install:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: |
            3.11
            3.14
      - run: make test-install

  pages:
    if: github.event_name == 'push'
    needs: [quick, whole, install]
    runs-on: ubuntu-latest
    concurrency: pages
    permissions:
      pages: write
      id-token: write
    environment:
      name: github-pages
      url: ${{ steps.deploy.outputs.page_url }}
    steps:
      - id: deploy
        uses: actions/deploy-pages@v5

  # The students' notebooks, on the branch that the Colab and Binder buttons open.
  notebooks:
    if: github.event_name == 'push'
    needs: [quick, whole, install]
    runs-on: ubuntu-latest
    concurrency: notebooks
    permissions:
      contents: write
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.13"
      - run: python -m pip install --constraint constraints.txt .
      - name: Publish them, if the book has an address
        run: |
          python -m scripts.hosted_notebooks "$RUNNER_TEMP/notebooks"
          [ -d "$RUNNER_TEMP/notebooks" ] || exit 0
          git config user.name "github-actions[bot]"
          git config user.email "github-actions[bot]@users.noreply.github.com"
          git switch --orphan hosted-notebooks
          git --work-tree "$RUNNER_TEMP/notebooks" add --all
          git commit --message "Publish the notebooks of $GITHUB_SHA"
          git push --force origin hosted-notebooks
