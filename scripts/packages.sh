# Debian's names for what dosebands uses. Sourced by the other scripts.

DEBIAN_PYTHON="python3-venv python3-pip python3-hatchling python3-numpy python3-pandas python3-scipy
  python3-rpy2 python3-matplotlib python3-click python3-rich python3-jinja2 python3-joblib
  python3-openpyxl python3-charset-normalizer python3-sklearn python3-distributed python3-pytest
  python3-pytest-cov python3-pytest-xdist python3-hypothesis python3-yaml python3-selenium
  python3-flask python3-waitress python3-psutil"

# Debian 12 lacks these two. There, haven reads SAS and SPSS files, and Parquet is not read.
DEBIAN_NEWER="python3-pyarrow python3-pyreadstat"

DEBIAN_DOCS="mkdocs-material mkdocstrings mkdocstrings-python-handlers"

# Ready-built, these save minutes of compiling, and CRAN's quantreg does not install on R 4.2.
DEBIAN_R="r-base-dev r-cran-quantreg r-cran-survey r-cran-flexmix r-cran-nnet r-cran-mgcv
  r-cran-survival r-cran-haven r-cran-iso r-cran-foreign r-cran-mass r-cran-glmnet"

# Multiple imputation is optional, and rms is only what the curve is tested against.
DEBIAN_R_TESTS="r-cran-mice r-cran-rms"

# Installs those of the named packages that are missing. Only root may; others get the command.
debian_install() {
  local absent=() name
  for name in "$@"; do
    dpkg-query -W -f '${Status}' "$name" 2>/dev/null | grep -q 'ok installed' || absent+=("$name")
  done
  [ ${#absent[@]} -eq 0 ] && return 0
  if [ "$(id -u)" -ne 0 ]; then
    echo "These system packages are missing. To install them, run:" >&2
    echo "  sudo apt-get update && sudo apt-get install --no-install-recommends ${absent[*]}" >&2
    return 1
  fi
  echo "Installing from Debian: ${absent[*]}"
  apt-get update -qq || true # one unreachable source should not stop the others
  DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends "${absent[@]}" >/dev/null
}
