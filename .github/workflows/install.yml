# The conda and PyPI routes of docs/install.md. That page says whether they have been run.
name: install

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  conda:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    defaults:
      run:
        shell: bash -el {0}
    steps:
      - uses: actions/checkout@v4
      - uses: conda-incubator/setup-miniconda@v3
        with:
          miniforge-version: latest
          environment-file: environment.yml
          activate-environment: dosebands
      - run: dosebands doctor --install
      - run: dosebands demo
      - run: conda install --yes --channel conda-forge r-haven
      - run: Rscript r_scripts/install.R Iso
      - run: python -m pip install --editable '.[test]'
      - run: python -m pytest -n auto

  pypi:
    strategy:
      fail-fast: false
      matrix:
        include:
          - { python: "3.10", r: "4.4" } # takes rpy2 3.5
          - { python: "3.13", r: release }
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - uses: r-lib/actions/setup-r@v2
        with:
          r-version: ${{ matrix.r }}
          use-public-rspm: true
      - name: Install what rpy2 builds and links against
        run: |
          sudo apt-get update
          sudo apt-get install -y libffi-dev libtirpc-dev libdeflate-dev libzstd-dev
          echo "LD_LIBRARY_PATH=$(R RHOME)/lib:$LD_LIBRARY_PATH" >> "$GITHUB_ENV"
      - run: make demo
      - run: make check-dist
      - run: make test
