# Sourced by the steps. `need PROGRAM PACKAGE...` installs Debian's packages unless the program is there.
need() {
    local program=$1 sudo=""
    shift
    type -P "$program" > /dev/null && return
    [ "$(id -u)" = 0 ] || sudo=sudo
    $sudo apt-get update -qq
    $sudo env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@"
}
