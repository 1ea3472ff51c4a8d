" Whether the buffer is in core syntax. As in shino, the first character after a #! line decides.
function! shino#is_core() abort
  return getline(nextnonblank(getline(1) =~# '^#!' ? 2 : 1)) =~# '^\s*[(;]'
endfunction
