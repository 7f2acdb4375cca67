#!/usr/bin/env bash
# Runs the suite on a newer Debian, in a debootstrap folder. Needs root.
# Usage: test-newer.sh trixie|sid [pytest's arguments]
set -euo pipefail
cd "$(dirname "$0")/.."
source scripts/packages.sh

suite=$1
shift
root=$PWD/.newer/$suite

# Dask needs /proc, and one test a terminal. Both are mounted in a namespace of the command's own,
# so they go when it ends.
inside() {
  unshare --mount-proc="$root/proc" chroot "$root" \
    /bin/sh -c 'mount -t devpts devpts /dev/pts && exec "$@"' sh \
    /usr/bin/env -i PATH=/usr/bin:/usr/sbin HOME=/root LANG=C.UTF-8 "$@"
}

if [ "$(id -u)" -ne 0 ]; then
  echo "debootstrap and chroot need root. Run it with sudo." >&2
  exit 1
fi

if [ ! -e "$root/.bootstrapped" ]; then
  debian_install debootstrap
  # apt's own Debian mirror, if it has one; else debootstrap's default.
  mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Origin: Debian' 'Label: Debian' | sed -n 1p)
  echo "Making a Debian $suite folder in .newer"
  rm -rf "$root"
  mkdir -p "$root"
  debootstrap --variant=minbase --include=ca-certificates "$suite" "$root" $mirror >/dev/null
  # A mirror may be a snapshot, which the host's apt is already set up for.
  apt-config dump | grep -E '^Acquire::(http|Check-)' >"$root/etc/apt/apt.conf.d/90host" || true
  if [ "$suite" = sid ]; then
    sed 's/ sid / experimental /' "$root/etc/apt/sources.list" >"$root/etc/apt/sources.list.d/experimental.list"
  fi
  touch "$root/.bootstrapped"
fi

if [ ! "$root/.ready" -nt scripts/packages.sh ]; then
  echo "Installing Python, R and their packages there"
  inside apt-get update -qq
  wanted="$DEBIAN_PYTHON $DEBIAN_R $DEBIAN_R_TESTS"
  if [ "$suite" = sid ]; then
    wanted="${wanted/python3-pandas/python3-pandas/experimental python3-pandas-lib/experimental} $DEBIAN_NEWER"
  fi
  inside DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends $wanted >/dev/null
  # Fetched from outside, where the user's CRAN mirror is set.
  mkdir -p "$root/cran"
  Rscript -e 'if (any(getOption("repos") == "@CRAN@")) chooseCRANmirror(ind = 1, local.only = TRUE)' \
    -e 'invisible(download.packages(c("dbarts", "causaldrf"), commandArgs(TRUE), quiet = TRUE))' \
    "$root/cran"
  inside MAKEFLAGS="-j$(nproc)" sh -c 'R CMD INSTALL /cran/*.tar.gz >/cran/log 2>&1 || ! cat /cran/log'
  inside python3 -m venv --clear --system-site-packages /venv
  touch "$root/.ready"
fi

rm -rf "$root/dosebands"
mkdir "$root/dosebands"
git ls-files -z --cached --others --exclude-standard |
  tar --null --ignore-failed-read -T - -c | tar -x -C "$root/dosebands"
inside /venv/bin/pip install --quiet --no-index --no-build-isolation --no-deps --editable /dosebands
inside /venv/bin/dosebands doctor
# pyproject.toml turns deprecation warnings from our code into errors.
# Copy-on-write, and with it read-only arrays, is the rule from pandas 3 on.
inside PANDAS_COPY_ON_WRITE=1 \
  sh -c 'cd /dosebands && /venv/bin/python -m pytest -n "$0" "$@"' "$(nproc)" "$@"
