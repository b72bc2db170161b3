# Shared by run, test and .ci/run, which set $root to the checkout. All messages go to standard error.
# STRAWSCOPE_VENV moves the virtual environment, PYTHON chooses its interpreter, STRAWSCOPE_NO_APT=1 forbids apt.

say() { printf '%s\n' "$*" >&2; }

venv=${STRAWSCOPE_VENV:-$root/.venv}
if [ -z "${STRAWSCOPE_VENV:-}" ] && [ ! -w "$root" ]; then
    venv=${XDG_CACHE_HOME:-$HOME/.cache}/strawscope/venv-$(printf %s "$root" | cksum | cut -d' ' -f1)
fi

# Installs those of the named Debian packages that are missing, or says how to.
system_packages() {
    [ "$(uname -s)" = Linux ] || return 0
    if ! command -v dpkg-query >/dev/null; then
        [ -d "$venv" ] || say "If Qt fails to start, install this system's equivalents of: $*"
        return 0
    fi
    # Provides counts too: newer releases have renamed some libraries.
    installed=" $(dpkg-query -W -f='${db:Status-Status} ${Package} ${Provides}\n' |
        sed -n 's/^installed //p' | tr ',\n' '  ') "
    missing=
    for package in "$@"; do
        case $installed in *" $package "*) ;; *) missing="$missing $package" ;; esac
    done
    [ -n "$missing" ] || return 0
    as_root=
    [ "$(id -u)" = 0 ] || as_root="sudo -n"
    if [ -z "${STRAWSCOPE_NO_APT:-}" ] && $as_root true 2>/dev/null; then
        say "Installing system packages with apt:$missing"
        $as_root apt-get update -qq >&2 </dev/null || true
        $as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $missing \
            >/dev/null </dev/null && return 0
    fi
    say "Some system packages are missing. To install them, run:"
    say "    sudo apt-get update && sudo apt-get install$missing"
}

find_python() {
    for candidate in ${PYTHON:-python3 python3.14 python3.13 python3.12 python3.11 python}; do
        if "$candidate" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            printf %s "$candidate"
            return 0
        fi
    done
    say "Strawscope needs Python 3.11 or newer. Install it, or name it with PYTHON=/path/to/python."
    return 1
}

venv_python() {
    if [ -d "$venv/Scripts" ]; then printf %s "$venv/Scripts/python"; else printf %s "$venv/bin/python"; fi
}

# Makes the environment, with the dependencies and the extra named, if any. Sets $python.
# The checkout goes on the path, so it may be read-only or moved.
python_packages() {
    stamp="$venv/installed-${1:-base}"
    export PYTHONPATH="$root${PYTHONPATH:+:$PYTHONPATH}"
    python=$(venv_python)
    if [ -x "$python" ] && cmp -s "$root/pyproject.toml" "$stamp"; then return 0; fi
    if ! "$python" -m pip --version >/dev/null 2>&1; then
        base=$(find_python)
        "$base" -c 'import ensurepip' 2>/dev/null || system_packages "$(basename "$base")-venv"
        say "Making a virtual environment in $venv"
        rm -f "$venv"/installed-*
        "$base" -m venv "$venv" >&2
        python=$(venv_python)
    fi
    say "Installing Python packages. The first time takes a minute or two."
    "$python" - "$root/pyproject.toml" "${1:-}" >"$venv/requirements.txt" <<'PYTHON'
import pathlib, sys, tomllib
project = tomllib.loads(pathlib.Path(sys.argv[1]).read_text(encoding="utf-8"))["project"]
print(*project["dependencies"], *project["optional-dependencies"].get(sys.argv[2], []), sep="\n")
PYTHON
    # Most modules of the tools are never imported, so their bytecode can wait.
    "$python" -m pip install --quiet --disable-pip-version-check ${1:+--no-compile} -r "$venv/requirements.txt" >&2
    if [ -w "$root" ]; then
        # This gives the environment its `strawscope` command.
        "$python" -m pip install --quiet --disable-pip-version-check --no-deps --editable "$root" >&2
    fi
    cat "$root/pyproject.toml" >"$stamp"
}
