if exists('b:did_ftplugin')
  finish
endif
let b:did_ftplugin = 1

setlocal expandtab shiftwidth=2 softtabstop=2 iskeyword+=- suffixesadd=.sn
if shino#is_core()
  setlocal comments=:;;;,:;;,:; commentstring=;\ %s
else
  setlocal comments=:# commentstring=#\ %s
endif

let b:undo_ftplugin = 'setlocal expandtab< shiftwidth< softtabstop< iskeyword< suffixesadd< comments< commentstring<'
