-- Edits t.sn as a user of Neovim would, and prints what the editor then has.

local function say(...)
  io.stdout:write(table.concat({ ... }, ' '), '\n')
end

local function await(what, has_happened)
  assert(vim.wait(60000, has_happened, 10), 'waited in vain for ' .. what)
end

-- Runs a command of the client's, whose effect comes later.
local function change(what, command)
  local tick = vim.b.changedtick
  command()
  await(what, function() return vim.b.changedtick > tick end)
end

local function move_to(pattern)
  vim.fn.cursor(1, 1)
  assert(vim.fn.search(pattern, 'c') > 0, pattern)
end

local function ask(method)
  local replies = vim.lsp.buf_request_sync(0, 'textDocument/' .. method, vim.lsp.util.make_position_params(), 60000)
  return select(2, next(replies)).result
end

local function edit()
  -- Otherwise Neovim would hold back the changes of one buffer while it asks about another.
  require('shino').setup({ flags = { debounce_text_changes = 0 } })
  vim.cmd('edit t.sn')
  await('a diagnostic', function() return #vim.diagnostic.get(0) > 0 end)
  local found = vim.diagnostic.get(0)[1]
  say('diagnostic:', found.code, vim.fn.getline(found.lnum + 1):sub(found.col + 1, found.end_col))

  move_to('nmae')
  vim.ui.select = function(actions, _, choose) choose(actions[1]) end
  change('the quick fix', vim.lsp.buf.code_action)
  await('no diagnostic', function() return #vim.diagnostic.get(0) == 0 end)

  move_to('greet')
  say('hover:', (ask('hover').contents.value:gsub('%s+', ' ')))
  move_to([[gree\zst]])
  say('completion:', ask('completion').items[1].label)
  change('the rename', function() vim.lsp.buf.rename('hail') end)
  change('formatting', vim.lsp.buf.format or vim.lsp.buf.formatting)

  move_to('hail')
  vim.lsp.buf.definition()
  await('the definition', function() return vim.fn.expand('%:t') == 'lib.sn' end)
  say('definition:', vim.fn.line('.'), vim.fn.expand('<cword>'))
  vim.cmd('silent wall')
end

local has_passed, why = pcall(edit)
if not has_passed then
  say(why)
end
vim.cmd(has_passed and 'qall!' or 'cquit')
