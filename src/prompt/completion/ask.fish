# Prints a NUL, and then fish's completions of the last argument in the command that the arguments make.
# It fails if fish has none for that command, and would only offer paths.

set --local words (string escape --no-quoted -- $argv)
test -n "$argv[-1]"; or set words[-1] ''
set --local found (complete --do-complete "$words")
complete --command $argv[1] | string length --quiet; or exit 1

# The user's config.fish may have printed something.
printf '\0'
printf '%s\n' $found
