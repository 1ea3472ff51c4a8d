" Vim reads this file inside its own group of autocommands.
" vint: -ProhibitAutocmdWithNoGroup
autocmd BufNewFile,BufRead *.sn setlocal filetype=shino
autocmd BufRead * if getline(1) =~# '^#!.*[/ ]shino\>' | setlocal filetype=shino | endif
