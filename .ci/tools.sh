# Sourced by the scripts beside it. Each `need_` does nothing when its tools are there.
# shellcheck shell=bash
venv=$HOME/.cache/isard-tools
conda=$HOME/.cache/isard-conda
export PATH=$venv/bin:$conda/bin:$PATH

need_apt() {
  dpkg -s "$@" >/dev/null 2>&1 && return
  apt-get update -qq
  DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@" >/dev/null
}

need_pip() {
  [ -x "$venv/bin/pip" ] || python3 -m venv "$venv"
  "$venv/bin/pip" install -q --disable-pip-version-check "$@"
}

need_conda() {
  command -v micromamba >/dev/null || { echo "install micromamba, which fetches $*" >&2 && false; }
  local verb=create
  [ -d "$conda/conda-meta" ] && verb=install
  micromamba $verb -q -y -p "$conda" --override-channels -c conda-forge "$@"
}

# Repeats a command until it succeeds, for up to five minutes.
await() {
  local deadline=$((SECONDS + 300))
  while ((SECONDS < deadline)); do "$@" && return; sleep 0.5; done
  echo "timed out: $*" >&2
  return 1
}
