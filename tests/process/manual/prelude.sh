# Runs before the examples of a page, and stands in for their reader. The lab moves to $HOST.
export MUSTER_SERVER=$HOST MUSTER_SIP__TRUSTED=127.0.0.1,$HOST
export MUSTER_SIP__LISTEN=udp://$HOST:5060,tcp://$HOST:5060
export MUSTER_XCAP__LISTEN=http://$HOST:8080 MUSTER_ADMIN__LISTEN=$HOST:8090
server=

trap 'status=$?; kill $(jobs -p) 2>/dev/null || true; wait; exit $status' EXIT

# Waits until a command succeeds, for as long as the latest background job lives.
await() {
    until "$@" 2>/dev/null; do
        kill -0 $! || return 1
        sleep 0.02
    done
}

stop_server() {
    [ -z "$server" ] || { kill "$server" && wait "$server"; }
    server=
}

start_server() {
    : >~/server.out
    (
        # The files of conf/ have addresses of their own.
        [[ $* != *conf/* ]] || unset "${!MUSTER_@}"
        exec muster "$@"
    ) >~/server.out 2>~/server.log &
    server=$!
    await grep -q 'is ready' ~/server.out || { cat ~/server.log; return 1; }
}

# A load of the default size would overload an unoptimised server.
bench() {
    case $1 in
    crowd) command muster bench "$@" --members 4 --watchers 2 ;;
    documents) command muster bench "$@" --documents 4 --connections 2 --seconds 1 ;;
    *) command muster bench "$@" --users 4 --window 2 --seconds 1 ;;
    esac
}

muster() {
    case $1 in serve | test-client | restore) stop_server ;; esac
    case $1 in
    serve) start_server "$@" ;;
    bench) bench "${@:2}" ;;
    client) command muster client --timeout 30 "${@:2}" ;;
    conformance) (unset "${!MUSTER_@}" && command muster "$@") ;;
    password) command muster "$@" <<<'two words' ;;
    *) command muster "$@" ;;
    esac
}

curl() { command curl -sS $curl_options "$@"; }

is_listening() { (: <>"/dev/tcp/$HOST/$1"); }

/usr/sbin/kamailio() {
    env /usr/sbin/kamailio "$@" &
    await is_listening 5070
}

muster serve
