# shellcheck shell=bash disable=SC1090,SC2034,SC2317
# Asks bash-completion as readline would. The arguments are the line, the text being completed, and the line's words.
# It prints the -o settings and then each reply, with a NUL after each. It fails if the command has no completion.

COMP_LINE=$1 COMP_POINT=${#1} COMP_WORDS=("${@:3}") COMP_CWORD=$(($# - 3)) COMP_KEY=9
COMP_WORDBREAKS=$' \t\n"\'><=;|&(:'
# For this type, menu completion, programs put no descriptions in their replies.
COMP_TYPE=37
_shino_arguments=("$3" "$2" "${COMP_WORDS[-2]}")
_shino_settings=
set --

_shino_find_library() {
  local IFS=: folder
  for folder in ${XDG_DATA_DIRS-} /usr/local/share /usr/share; do
    [[ -r $folder/bash-completion/bash_completion ]] && break
  done
  _shino_library=$folder/bash-completion/bash_completion
}

# The builtin works only under readline.
compopt() {
  while (($#)); do
    case $1 in
      -o) _shino_settings+=" $2" ;;
      +o) _shino_settings=${_shino_settings// $2/} ;;
    esac
    shift
  done
}

_shino_reply() {
  local _shino_actions=()
  while (($# > 1)); do
    case $1 in
      -o) compopt -o "$2" ;;
      -F) "$2" "${_shino_arguments[@]}" ;;
      -C) mapfile -t COMPREPLY < <(export COMP_LINE COMP_POINT && eval "$2"' "${_shino_arguments[@]}"') ;;
      -[AGWXPS]) _shino_actions+=("$1" "$2") ;;
      -[df]) compopt -o filenames ;&
      *) _shino_actions+=("$1") && shift && continue ;;
    esac
    shift 2
  done
  mapfile -t -O ${#COMPREPLY[@]} COMPREPLY < <(compgen "${_shino_actions[@]}" -- "${_shino_arguments[1]}")
}

{
  _shino_find_library
  source "$_shino_library"
  # The loader has a new name since version 2.12.
  complete -p -- "${COMP_WORDS[0]}" || _comp_load -- "${COMP_WORDS[0]}" || __load_completion "${COMP_WORDS[0]}"
  _shino_specification=$(complete -p -- "${COMP_WORDS[0]}") || exit 1
  eval "_shino_reply ${_shino_specification#complete }"
} >/dev/null
printf '%s\0' "$_shino_settings" "${COMPREPLY[@]}"
