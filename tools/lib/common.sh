# shellcheck shell=bash
# What every script in tools/ starts with.

set -euo pipefail
ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)
BUILD_DIR=$(realpath --canonicalize-missing "${BUILD_DIR:-$ROOT/build}")
# Debian's own, which sees Debian's python3-* packages whatever else is on the PATH.
PYTHON=/usr/bin/python3
PATH=$PATH:/usr/sbin:/sbin
export PYTHONDONTWRITEBYTECODE=1 PYTHON

die() {
    echo "tools/${0##*/}: $*" >&2
    exit 1
}

# Prints the comment at the top of the running script.
usage() {
    sed -n '2,/^[^#]/s/^# \{0,1\}//p' "$0"
}

wrong_usage() {
    echo "tools/${0##*/}: $*" >&2
    usage >&2
    exit 2
}

# Prints the usage and exits if the first argument asks for that.
offer_help() {
    case ${1-} in -h | --help)
        usage
        exit 0
        ;;
    esac
}

heading() {
    printf '\n== %s\n' "$*"
}

# need_root REASON
need_root() {
    ((EUID == 0)) || die "$1 needs root: run it with sudo"
}

# Sets GTPCTL to a binary of this tree, installing and building what that takes, unless the caller named one.
provide_gtpctl() {
    if [[ -z ${GTPCTL-} ]]; then
        "$ROOT/tools/setup" build run >&2
        "$ROOT/tools/build" gtpctl >&2
        GTPCTL=$BUILD_DIR/bin/gtpctl
    fi
    [[ -f $GTPCTL && -x $GTPCTL ]] || die "GTPCTL is '$GTPCTL', which is not a program: give the path of a gtpctl binary"
    GTPCTL=$(realpath "$GTPCTL")
    export GTPCTL
}
