# shellcheck shell=bash
# What scripts/run and scripts/test install. Sourced; sets $root.

# Every Debian package that the project needs. LLVM's follow from the compiler: see need_chip_tools.
host_packages=(gcc libc6-dev ca-certificates curl git)
rust_packages=(rustc-web cargo-web)
lint_packages=(rust-web-clippy rustfmt-web)
chip_packages=(rust-web-src gcc-xtensa-lx106 binutils-xtensa-lx106 picolibc-xtensa-lx106-elf)
esptool_packages=(python3 python3-venv)
test_packages=(chromium cmake make shellcheck valgrind curl)
server_packages=(openssl nginx mosquitto mosquitto-clients)
fuzz_packages=(g++)
qemu_package=qemu-system-misc

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
cache=${XDG_CACHE_HOME:-$HOME/.cache}/esp8266-nonos

say() { printf '%s\n' "$*" >&2; }
have() { command -v "$1" >/dev/null; }

as_root() {
    if ((EUID == 0)); then "$@"; else sudo "$@"; fi
}

# Installs those of the packages that are missing; where it cannot, it names them and fails.
apt_install() {
    local package missing=()
    if ! have apt-get; then
        say "Install your system's equivalents of these Debian packages: $*"
        return 1
    fi
    for package; do
        dpkg-query -W -f '${db:Status-Status}\n' "$package" 2>/dev/null | grep -qx installed ||
            missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    say "Installing ${missing[*]}"
    local apt=(env DEBIAN_FRONTEND=noninteractive apt-get -q -o DPkg::Lock::Timeout=120)
    # One unreachable source fails the update, and need not stop the install.
    [[ -n ${apt_updated-} ]] || as_root "${apt[@]}" update >&2 || true
    apt_updated=1
    # Debian's rustc-web would replace a packaged rustup or rustc: that is for the user to decide.
    as_root "${apt[@]}" install -y --no-install-recommends --no-remove "${missing[@]}" >&2 && return
    say "That failed. As root, run: apt-get install ${missing[*]}"
    return 1
}

# Whether this rustc is as new as Cargo.toml asks.
rust_will_do() {
    local wanted found
    wanted=$(sed -n 's/^rust-version = "\(.*\)"/\1/p' "$root/Cargo.toml")
    found=$("$1" --version 2>/dev/null | cut -d' ' -f2)
    [[ -n $found && $(printf '%s\n' "$wanted" "$found" | sort -V | head -n1) == "$wanted" ]]
}

need_host_tools() {
    { have cc && have curl && have git; } || apt_install "${host_packages[@]}" || have cc || return
    have cargo || PATH=${CARGO_HOME:-$HOME/.cargo}/bin:$PATH
    have cargo && rust_will_do rustc && return
    if apt_install "${rust_packages[@]}" && rust_will_do /usr/bin/rustc; then
        PATH=/usr/bin:$PATH
    else
        say "This needs a recent stable Rust: see https://rustup.rs, or run \`rustup update stable\`."
        return 1
    fi
}

# Sets $nonos to the tool's path, which cargo's settings decide.
find_tool() {
    nonos=$(cargo metadata --manifest-path "$root/Cargo.toml" --no-deps --format-version 1 |
        sed 's/.*"target_directory":"\([^"]*\)".*/\1/')/debug/cargo-nonos
}

chip_tools_present() {
    ! { "$nonos" doctor || true; } | grep '^missing' | grep -qv '^missing  \(SDK\|esptool\):'
}

need_chip_tools() {
    chip_tools_present && return
    local llvm
    apt_install "${rust_packages[@]}" "${chip_packages[@]}" &&
        llvm=$(/usr/bin/rustc -vV | sed -n 's/^LLVM version: \([0-9]*\).*/\1/p') &&
        apt_install "llvm-$llvm" "libclang1-$llvm" "libclang-common-$llvm-dev"
    chip_tools_present && return
    "$nonos" doctor >&2
    return 1
}

need_esptool() {
    local environment=$cache/esptool
    "$environment/bin/python" -c '' 2>/dev/null && [[ -x $environment/bin/esptool ]] && return
    if [[ ${CARGO_NET_OFFLINE-} == true ]]; then
        say "esptool is not installed, and CARGO_NET_OFFLINE is true."
        return 1
    fi
    python3 -c 'import ensurepip' 2>/dev/null || apt_install "${esptool_packages[@]}" || return
    say "Installing esptool in $environment"
    mkdir -p "$cache" || return
    (
        if have flock; then flock 9; fi
        "$environment/bin/esptool" version >/dev/null 2>&1 && exit
        # pip writes bin/esptool last, so an interrupted install is not taken for a whole one.
        python3 -m venv --clear "$environment" &&
            "$environment/bin/python" -m pip install --retries 1 'esptool>=5,<6' >&2 && exit
        rm -rf "$environment"
        say "esptool could not be installed. Building and emulating do not need it."
        exit 1
    ) 9>"$cache/esptool.lock"
}

need_lint_tools() {
    cargo clippy --version >/dev/null 2>&1 && cargo fmt --version >/dev/null 2>&1 && return
    if have rustup && [[ $(command -v cargo) != /usr/bin/cargo ]]; then
        rustup component add clippy rustfmt
    else
        apt_install "${lint_packages[@]}"
    fi
}

need_fuzz_tools() {
    have c++ || apt_install "${fuzz_packages[@]}"
}

need_servers() {
    local PATH=$PATH:/usr/sbin
    { have openssl && have nginx && have mosquitto && have mosquitto_rr; } || apt_install "${server_packages[@]}"
}

need_test_tools() {
    need_servers
    { have chromium && have cmake && have make && have shellcheck && have valgrind && have curl; } || apt_install "${test_packages[@]}"
}

# Beside a QEMU from backports the package cannot be installed, so there it is unpacked in the cache.
need_qemu() {
    local folder=$cache/qemu libraries
    PATH=$PATH:$folder/usr/bin
    have qemu-system-xtensa || apt_install "$qemu_package" && return
    have apt-get || return
    say "Unpacking $qemu_package in $folder instead"
    mapfile -t libraries < <(apt-get -s install --no-install-recommends "$qemu_package" |
        awk '$1 == "Inst" && $2 !~ /^qemu/ { print $2 }')
    apt_install "${libraries[@]}" && mkdir -p "$folder" && (
        cd "$folder" && apt-get -q download "$qemu_package" >&2 &&
            dpkg-deb --fsys-tarfile ./*.deb | tar -x ./usr/bin/qemu-system-xtensa && rm ./*.deb
    )
}
