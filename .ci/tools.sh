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

# Prints a page's blocks of code in one language, and fails if it has none.
code_of() {
  awk -v fence="\`\`\`$1" '/^```/ { inside = $0 == fence; next } inside' "$2" | grep ''
}

# Writes the results that docs/reading-results.md reads, in every format, with this binary.
write_results_to_read() {
  "$1" example gvar study
  rm -rf results
  for format in csv parquet dta; do "$1" run study/job.toml --format $format --out "as-$format"; done
  cp -r as-csv results
  cp as-parquet/*.parquet as-dta/*.dta results
}
