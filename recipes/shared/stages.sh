# Sourced by every recipe after it has set its defaults: `--some-name value` sets the variable some_name.

stage=${stage:-0}
stop_stage=${stop_stage:-100}
recipes=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

while (($#)); do
  option=${1#--}
  option=${option//-/_}
  if [[ $1 == --help ]]; then
    sed -n '2,/^set -/s/^# \{0,1\}//p' "$0"
    exit 0
  elif [[ $1 != --* || ! $option =~ ^[a-z][a-z0-9_]*$ || -z ${!option+set} || $# -lt 2 ]]; then
    echo "$0: unknown option, or no value: $1; see --help" >&2
    exit 2
  fi
  printf -v "$option" %s "$2"
  shift 2
done

# `if stage N "what it does"; then ...; fi` runs when stage <= N <= stop_stage.
stage() {
  ((stage <= $1 && $1 <= stop_stage)) || return 1
  echo "$(date '+%F %T') stage $1: $2" >&2
}

require() {
  for option in "$@"; do
    if [[ -z ${!option} ]]; then
      echo "$0: give --${option//_/-}; see --help" >&2
      exit 2
    fi
  done
}
