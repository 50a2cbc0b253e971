# Sourced by the other scripts. `prepare [EXTRAS]` makes .venv and installs the project there,
# on first use and again when setup.cfg changes. Its chatter stays off standard output.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd -P)
venv=$root/.venv

new_enough_python() {
    local candidate
    for candidate in ${PYTHON:+"$PYTHON"} python3 python3.13 python3.12 python3.11 python; do
        if "$candidate" -c 'import sys; sys.exit(sys.version_info < (3, 11, 5))' 2>/dev/null; then
            echo "$candidate"
            return
        fi
    done
    echo "pyomo-sed needs Python 3.11.5 or later; install it, or name it in \$PYTHON" >&2
    return 1
}

prepare() {
    local extras=${1:-} python
    local stamp=$venv/.installed${extras:+-$extras} wanted
    wanted="$root $(cksum <"$root/setup.cfg")"
    [[ -f $stamp && $(<"$stamp") == "$wanted" ]] && return
    echo "Installing pyomo-sed${extras:+[$extras]} in $venv; this happens once." >&2
    if ! "$venv/bin/python" -m pip --version >/dev/null 2>&1; then
        python=$(new_enough_python) || return
        "$python" -m venv --clear "$venv" >&2 || return
    fi
    "$venv/bin/python" -m pip install --quiet --editable "$root${extras:+[$extras]}" >&2 || return
    echo "$wanted" | tee "$venv/.installed" >"$stamp"
}
