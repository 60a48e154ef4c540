# shellcheck shell=bash
# SPDX-License-Identifier: Apache-2.0
#
# Completion for qosmap and qosmapd.  Commands and options come from --help.

# Prints the values that the option $1 of the program $2 takes.  Fails if it
# takes a file.
_qosmap_values() {
    local socket

    case $1 in
    --bridge)
        for socket in "${OVS_RUNDIR:-/var/run/openvswitch}"/*.mgmt; do
            [[ ! -e $socket ]] || basename "$socket" .mgmt
        done
        ;;
    --direction) echo uplink downlink ;;
    --format) echo tc ovs cisco junos ;;
    --origin)
        "$2" sessions --help | sed -n 's/^ *--origin O//p' |
            sed 's/,//g; s/ or / /'
        ;;
    --preset) echo diffserv ietf gsma-ir34 ;;
    --reflective) echo on off ;;
    --target) echo ovs-ext ovs-bpf openflow13 ;;
    *) return 1 ;;
    esac
}

_qosmap() {
    local program=$1 word=$2 previous=$3
    local commands='' command='' words i

    # The shell splits "--target=ovs" into three words.
    if [[ ${COMP_WORDS[COMP_CWORD]} == = ]]; then
        word=
    elif [[ $previous == = ]]; then
        previous=${COMP_WORDS[COMP_CWORD - 2]}
    fi

    program=${program/#\~/$HOME}
    if [[ $program != *qosmapd ]]; then
        commands=$("$program" --help | sed -n '2,$s/^qosmap \([^ ]*\).*/\1/p')
        for ((i = COMP_CWORD - 1; i > 0; i--)); do
            if [[ $'\n'$commands$'\n' == *$'\n'"${COMP_WORDS[i]}"$'\n'* ]]; then
                command=${COMP_WORDS[i]}
            fi
        done
    fi

    if words=$(_qosmap_values "$previous" "$program"); then
        :
    elif [[ $word == -* ]]; then
        words=$("$program" ${command:+"$command"} --help |
            grep -oE -- '--[a-z0-9][a-z0-9-]*' | sort -u)
    elif [[ ! $command ]]; then
        words=$commands
    elif [[ $previous == import ]]; then
        words=cisco
    elif [[ $previous == export ]]; then
        words=queues
    fi
    mapfile -t COMPREPLY < <(compgen -W "$words" -- "$word")
}

complete -o default -F _qosmap qosmap qosmapd
