#!/usr/bin/env bash
# Installs the wheel, the sdist and the git URL, each into a new environment outside the checkout,
# and runs the demo from another folder. Usage: check-dist.sh [wheel] [sdist] [git]
set -euo pipefail
cd "$(dirname "$0")/.."
checkout=$PWD
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

if [ -e .venv/.from-pypi ]; then
  venv_options=()
  pip_options=("$(.venv/bin/python -m pip freeze | grep -i '^rpy2==')") # the one that suits this R
else
  venv_options=(--system-site-packages)
  pip_options=(--no-index --no-build-isolation)
fi

[ $# -gt 0 ] || set -- wheel sdist git
for route in "$@"; do
  case "$route" in
    wheel) source=$(ls "$checkout"/dist/*.whl) ;;
    sdist) source=$(ls "$checkout"/dist/*.tar.gz) ;;
    git) source="git+file://$checkout" ;;
    *) echo "There is no route '$route'. Choose from wheel, sdist and git." >&2; exit 2 ;;
  esac
  echo "Installing the $route"
  env=$scratch/$route
  .venv/bin/python -m venv ${venv_options[@]+"${venv_options[@]}"} "$env"
  mkdir "$env-work"
  (
    cd "$env-work"
    "$env/bin/python" -m pip --disable-pip-version-check --quiet install "${pip_options[@]}" "$source"
    package=$("$env/bin/python" -c 'import dosebands; print(dosebands.__path__[0])')
    [[ $package == *"/$route/lib/"* ]] || { echo "dosebands came from $package" >&2; exit 1; }
    ls "$package"/{py.typed,r_scripts/{twin/main.R,engine/smooth.R},report/templates/report.html} >/dev/null
    "$env/bin/dosebands" demo >log 2>&1 || { cat log; exit 1; }
    for output in bands.csv bands.png report.html; do test -s "dosebands-demo/$output"; done
  )
  echo "The demo runs from the $route."
done
