# shellcheck shell=sh disable=SC2154,SC3028
# What sh reads before the code of `source-sh`, with a folder for the reports in __shino_reports.
# The code may redirect any descriptor, change PATH, set any option and define any function.

# A report is the folder, the names of the functions, and each entry of the environment. A NUL ends each, and one more the
# whole. Only bash can list its functions; of another sh, only `deactivate` is asked for.
__shino_report() {
  if command test "${BASHPID-$$}" = $$; then
    {
      command pwd || :
      command printf '\0'
      command -v deactivate || :
      # shellcheck disable=SC3044
      command compgen -A function || :
      command printf '\0'
      /usr/bin/env -0 && command printf '\0'
    } >|"$__shino_reports/$1" || :
  fi
} 2>/dev/null

__shino_exit() {
  { set -- "${1-$?}"; __shino_report after; set +x; } 2>/dev/null
  command exit "$1"
}

__shino_report before

# The code may replace a trap with its own, so each way to end has two chances to report.
trap '{ __shino_report after; } 2>/dev/null' EXIT
if [ -n "${BASH_VERSION-}" ]; then
  eval 'exit() { __shino_exit "$@"; }'
  # shellcheck disable=SC3041,SC3047
  { set -E; trap '{ case $- in *e*) __shino_report after; esac; } 2>/dev/null' ERR; }
else
  alias exit=__shino_exit
fi
