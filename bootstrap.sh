#!/usr/bin/env bash
# Set up mpifsc on Debian 12 or 13. Each step is skipped when it has nothing to do.
set -euo pipefail

usage() {
    cat <<'TEXT'
Usage: ./bootstrap.sh                set up everything; the program is then .venv/bin/mpifsc
       ./bootstrap.sh demo           set up if needed, then solve two spheres on 2 ranks
       ./bootstrap.sh test [ARGS]    set up if needed, then run the tests (ARGS go to pytest)
TEXT
}

say() { printf '==> %s\n' "$*" >&2; }
fail() { printf 'bootstrap.sh: %s\n' "$*" >&2; exit 1; }

root=$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")
venv=$root/.venv
python=$venv/bin/python
# Debian's PETSc works only with Debian's Python and MPI, whatever conda or pyenv put first.
system_python=/usr/bin/python3
export PATH=$venv/bin:/usr/bin:$PATH
unset PYTHONHOME PYTHONPATH

packages=(
    ca-certificates git g++ cmake ninja-build python3-dev python3-venv
    openmpi-bin libopenmpi-dev libopenblas0-pthread
    python3-petsc4py-complex python3-slepc4py-complex libhmat-oss-dev
    # gmsh's wheel links to these even when it opens no window.
    libgl1 libglu1-mesa libxcursor1 libxft2 libxinerama1 libxrender1
)
# PyPI has gmsh for x86-64 Linux only.
gmsh_from_debian() { [[ $(uname -m) != x86_64 ]]; }
if gmsh_from_debian; then packages+=(python3-gmsh); fi

install_system_packages() {
    command -v dpkg-query >/dev/null ||
        fail "this script needs Debian's packages; docs/install.md covers other systems"
    local package missing=() as_root=()
    for package in "${packages[@]}"; do
        [[ $(dpkg-query -W -f '${db:Status-Status} ' "$package" 2>/dev/null) =~ (^| )installed ]] ||
            missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    if ((EUID != 0)); then
        command -v sudo >/dev/null ||
            fail "there is no sudo here; as root, run: apt-get install ${missing[*]}"
        as_root=(sudo)
    fi
    say "Installing ${missing[*]}"
    local apt=("${as_root[@]}" env DEBIAN_FRONTEND=noninteractive
        apt-get -qq -o DPkg::Lock::Timeout=300)
    # An unreachable third-party source need not stop us; the install fails if Debian's is missing.
    "${apt[@]}" update || say "Some package lists could not be updated"
    "${apt[@]}" install -y --no-install-recommends "${missing[@]}" >/dev/null
}

create_environment() {
    # A virtual environment survives neither a move nor a change of Python.
    local identity
    identity="$root $(readlink -f "$system_python")"
    [[ -x $python && $(cat "$venv/made-for" 2>/dev/null) == "$identity" ]] && return
    say "Creating $venv"
    "$system_python" -m venv --clear "$venv"
    printf '%s\n' "$identity" >"$venv/made-for"
}

link_debian_modules() {
    local site
    site=$("$python" -c 'import sysconfig; print(sysconfig.get_path("purelib"))')
    { module_folder petsc4py; module_folder slepc4py; } >"$site/petsc.pth"
    if gmsh_from_debian; then ln -sf /usr/lib/python3/dist-packages/gmsh.py "$site"; fi
}

# Debian keeps each build of PETSc and SLEPc in a folder of its own, off Python's path.
module_folder() {
    local versioned
    versioned=$(dpkg-query -W -f '${Depends}' "python3-$1-complex" |
        grep -om1 "python3-$1-complex[0-9.]*")
    dpkg-query -L "$versioned" | grep -m1 -- '-complex/lib/python3/dist-packages$' ||
        fail "the package $versioned holds no module folder"
}

# Debian's petsc4py loads with its own NumPy or a later one of the same major version.
numpy_requirement() {
    [[ $(dpkg-query -W -f '${source:Upstream-Version}' python3-numpy) =~ ^([0-9]+)\.([0-9]+) ]] ||
        fail "cannot tell which NumPy Debian's petsc4py was built for"
    echo "numpy>=${BASH_REMATCH[1]}.${BASH_REMATCH[2]},<$((BASH_REMATCH[1] + 1))"
}

# Python files are used where they lie, so only their names count; the C++ has to be compiled.
build_inputs() {
    cat bootstrap.sh pyproject.toml CMakeLists.txt
    dpkg-query -W python3-numpy python3-petsc4py-complex python3-slepc4py-complex libhmat-oss-dev
    find mpifsc -name '*.py' | sort
    find mpifsc/native -type f ! -name '*.py' ! -name '*.pyc' -print0 | sort -z | xargs -0r sha256sum
}

build() {
    local inputs numpy tools
    inputs=$(build_inputs | sha256sum)
    [[ $(cat "$venv/built-from" 2>/dev/null) == "$inputs" ]] && return
    say "Installing the Python packages and compiling the kernels"
    rm -f "$venv/built-from"
    link_debian_modules
    numpy=$(numpy_requirement)
    mapfile -t tools < <("$python" -c 'import tomllib
print(*tomllib.load(open("pyproject.toml", "rb"))["build-system"]["requires"], sep="\n")')
    local install=("$python" -m pip install --quiet --disable-pip-version-check)
    "${install[@]}" "$numpy" "${tools[@]}"
    # With the tools and the build folder kept, an edit recompiles only what it touches.
    "${install[@]}" --no-build-isolation --config-settings "build-dir=$venv/build" \
        "$numpy" --editable '.[dev]'
    "$python" -c 'import mpifsc.native._kernels, petsc4py.PETSc, slepc4py.SLEPc' ||
        fail "the kernels or PETSc do not load; see the error above"
    "$python" -c 'import mpifsc.native._compressed' ||
        say "hmat-oss does not load, so there will be no compressed matrices"
    printf '%s\n' "$inputs" >"$venv/built-from"
}

set_up() {
    cd "$root"
    install_system_packages
    create_environment
    build
}

demo() {
    mkdir -p output
    say "mpiexec -n 2 mpifsc run jobs/demo.toml -o output/demo.h5"
    # Open MPI otherwise refuses to run as root, or with more ranks than cores.
    OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 \
        mpiexec.openmpi --oversubscribe --bind-to none -n 2 \
        "$python" -m mpifsc run jobs/demo.toml -o output/demo.h5 --overwrite
    "$python" jobs/demo.py output/demo.h5 output/demo.png
}

run_tests() {
    # The tests are small, so a process per core beats threads.
    export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
    exec "$python" -m pytest -n auto --maxprocesses=4 --dist=worksteal "$@"
}

case "$#:${1-}" in
0:) set_up; say "Ready: $venv/bin/mpifsc" ;;
1:demo) set_up; demo ;;
*:test) set_up; run_tests "${@:2}" ;;
1:-h | 1:--help) usage ;;
*) usage >&2; exit 2 ;;
esac
