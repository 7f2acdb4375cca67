#!/usr/bin/env bash
# Makes .venv and installs what a task needs. Usage: setup.sh base|test|lint|bench|docs
set -euo pipefail
cd "$(dirname "$0")/.."
source scripts/packages.sh

has() { command -v "$1" >/dev/null; }
pip() { .venv/bin/python -m pip --disable-pip-version-check --quiet "$@"; }
from_pypi() { [ -e .venv/.from-pypi ]; }
debians_r() { has apt-get && [ "$(R RHOME | tail -n 1)" = /usr/lib/R ]; }

find_r() {
  has R && return
  has apt-get || { echo "Install R (brew install r, or see docs/install.md), then run this again." >&2; exit 1; }
  debian_install r-base-dev
}

reaches_pypi() {
  "${PYTHON:-python3}" -c 'import sys; sys.exit(sys.version_info < (3, 10))' 2>/dev/null || return 1
  if ! "${PYTHON:-python3}" -m venv --clear .venv >/dev/null 2>&1; then
    has apt-get && debian_install python3-venv && /usr/bin/python3 -m venv --clear .venv || return 1
  fi
  pip download --retries 0 --timeout 10 --no-deps --dest .venv/probe hatchling >/dev/null 2>&1
}

python_from_pypi() {
  # From 3.6.7 on, rpy2 needs R 4.5, and pip does not check.
  local rpy2
  rpy2=$(Rscript --no-init-file -e 'cat(if (getRversion() >= "4.5") "rpy2" else "rpy2<3.6")')
  if debians_r; then debian_install r-base-dev python3-dev libffi-dev libtirpc-dev || true; fi
  echo "Installing from PyPI into .venv: dosebands, its extras and $rpy2"
  pip install --editable '.[sklearn,dask,serve,files,test]' "$rpy2"
  touch .venv/.from-pypi
}

python_from_debian() {
  has apt-get || { echo "This needs Python 3.10 or newer and PyPI. See docs/install.md." >&2; exit 1; }
  echo "PyPI is out of reach, so Python packages come from Debian."
  debian_install $DEBIAN_PYTHON
  /usr/bin/python3 -m venv --clear --system-site-packages .venv
  echo "Installing dosebands into .venv"
  pip install --no-index --no-build-isolation --no-deps --editable .
}

r_package() {
  Rscript -e "quit(status = !requireNamespace('$1', quietly = TRUE))" && return
  if debians_r && debian_install "r-cran-$(echo "$1" | tr A-Z a-z)"; then return; fi
  Rscript r_scripts/install.R "$1"
}

case "$1" in
  base)
    find_r
    if reaches_pypi; then python_from_pypi; else python_from_debian; fi
    if debians_r; then debian_install $DEBIAN_R || echo "Trying CRAN for them instead."; fi
    Rscript r_scripts/install.R
    echo "Ready: .venv/bin/dosebands"
    ;;
  test)
    r_package haven
    r_package Iso
    r_package mice
    r_package rms
    has chromedriver || { has apt-get && debian_install chromium chromium-driver; } ||
      echo "Without Chromium and its driver, the report's browser tests are skipped."
    { has npm && npm install --silent --no-audit --no-fund --prefix .venv axe-core@4; } ||
      echo "Without npm, the pages are not checked with axe-core."
    ;;
  lint)
    if from_pypi; then pip install --editable '.[lint]'; else debian_install flake8 black isort mypy; fi
    r_package lintr
    ;;
  docs) if from_pypi; then pip install --editable '.[docs]'; else debian_install $DEBIAN_DOCS; fi ;;
  bench)
    r_package matrixStats
    r_package simsl
    ;;
esac
