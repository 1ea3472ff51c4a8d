-- Starts `shino --lsp` for each buffer of shino, in Neovim 0.7 or later.

local M = {}

-- One server for each project, by its folder.
local clients = {}

local function root_of(file)
  local folder = vim.fn.fnamemodify(file, ':p:h')
  local repository = vim.fn.finddir('.git', vim.fn.escape(folder, ' ,') .. ';')
  return repository == '' and folder or vim.fn.fnamemodify(repository, ':p:h:h')
end

local function attach(buffer, settings)
  local root = root_of(vim.api.nvim_buf_get_name(buffer))
  local config = vim.tbl_extend('force', { name = 'shino', cmd = { 'shino', '--lsp' }, root_dir = root }, settings)
  vim.bo[buffer].omnifunc = 'v:lua.vim.lsp.omnifunc'
  if vim.lsp.start then
    vim.lsp.start(config, { bufnr = buffer })
    return
  end
  if not (clients[root] and vim.lsp.get_client_by_id(clients[root])) then
    clients[root] = vim.lsp.start_client(config)
  end
  vim.lsp.buf_attach_client(buffer, clients[root])
end

-- `settings` are added to those of the client, as `on_attach` may be.
function M.setup(settings)
  vim.api.nvim_create_autocmd('FileType', {
    group = vim.api.nvim_create_augroup('shino', {}),
    pattern = 'shino',
    callback = function(event)
      attach(event.buf, settings or {})
    end,
  })
end

return M
