" Both syntaxes of shino.

if exists('b:current_syntax')
  finish
endif

syntax iskeyword @,48-57,_,-,192-255
" A string or a here-document may be of any length.
syntax sync fromstart

syntax keyword shinoTodo contained TODO FIXME XXX
syntax match shinoEscape contained /\\\%(x\x\x\|u{\x\+}\|[0-3]\o\o\|.\)/
syntax match shinoEscaped /\\./
syntax match shinoNumber /[^[:space:]([=]\@1<!-\=\d\+\%(\.\d\+\)\=[^][:space:]);]\@!/
syntax match shinoVariable /\$\%(\d\+\|[@#?$!*]\|\K\k*\)/
syntax region shinoRawString start=/'/ end=/'/

if shino#is_core()
  syntax region shinoString start=/"/ skip=/\\./ end=/"/ contains=shinoEscape,@Spell
  syntax match shinoCharacter /\k\@1<!#\\\=./
  syntax match shinoOperator /[`^~@]\ze\S/
  syntax match shinoKeyword /(\@1<=\%(if\|while\|for\|cond\|case\|when\|unless\|and\|or\|not\|do\|fn\|dynamic\|let@\=\|set\|return\|break\|continue\|try\|catch\|finally\|quote\|spawn\|use\|strict\)\k\@!/
  syntax match shinoDefine /(\@1<=\%(def\|mac\)\s\+/ nextgroup=shinoFunction
  syntax match shinoComment /;.*\|\%^#!.*/ contains=shinoTodo,@Spell
else
  syntax cluster shinoValues contains=shinoVariable,shinoExpansion,shinoOutput
  syntax region shinoString start=/"/ skip=/\\./ end=/"/ contains=shinoEscape,@shinoValues,@Spell
  syntax region shinoExpansion matchgroup=shinoVariable start=/\${/ end=/}/
        \ contains=shinoEscaped,shinoString,shinoParentheses,@shinoValues
  syntax region shinoOutput matchgroup=shinoVariable start=/\$(/ end=/)/ contains=TOP
  syntax region shinoParentheses start=/(/ end=/)/ contains=TOP
  syntax match shinoOperator /&&\|||\|[|&<>]\|`[^`[:space:]]\+`/
  syntax region shinoDocument matchgroup=shinoOperator start=/<\@1<!<<-\=\s*\z(\w\+\)/ end=/^\t*\z1$/
        \ contains=shinoEscape,@shinoValues
  syntax region shinoDocument matchgroup=shinoOperator start=/<\@1<!<<-\=\s*['"\\]\z(\w\+\)['"]\=/ end=/^\t*\z1$/

  " A keyword is one only where a command starts.
  let s:start = '\%(\%(^\|[;&|({}]\|\<\%(if\|else\|while\|when\|unless\|not\|bool\|time\)\s\)\s*\)\@40<='
  let s:keywords = 'if else while for cond case when unless not bool time spawn fn dynamic let@\= local outer return'
        \ . ' break continue try catch finally use strict'
  execute 'syntax match shinoKeyword /\<' . s:start . '\%(' . join(split(s:keywords), '\|') . '\)[^[:space:];({)}]\@!/'
  execute 'syntax match shinoDefine /\<' . s:start . '\%(def\|mac\)\s\+/ nextgroup=shinoFunction'
  execute 'syntax match shinoAssigned /\<' . s:start . '\K\k*\ze\%(\.\k\+\|\[[^]]*]\)*+\===\@!/'
  syntax match shinoKeyword /\%(\<for\s[^$;{]*\s\|[$)"']\S*\s\+\%(not\s\+\)\=\)\@80<=in\ze\s/
  syntax match shinoComment /[^[:space:];({|&]\@1<!#.*/ contains=shinoTodo,@Spell
  unlet s:start s:keywords
endif
syntax match shinoFunction contained /[^[:space:](){};]\+/

highlight default link shinoAssigned Identifier
highlight default link shinoCharacter Character
highlight default link shinoComment Comment
highlight default link shinoDefine Define
highlight default link shinoDocument String
highlight default link shinoEscape SpecialChar
highlight default link shinoExpansion Identifier
highlight default link shinoFunction Function
highlight default link shinoKeyword Keyword
highlight default link shinoNumber Number
highlight default link shinoOperator Operator
highlight default link shinoRawString String
highlight default link shinoString String
highlight default link shinoTodo Todo
highlight default link shinoVariable Identifier

let b:current_syntax = 'shino'
