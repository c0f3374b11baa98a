-- A line is "user other". Answers with the entries of each, a line apiece.
local function read(base, lines)
  local found = {}
  for user, other in string.gmatch(lines, '([^ ]+) ([^\n]+)\n') do
    found[#found + 1] = redis.call('HGET', base .. 'ledger:' .. user, other) or ''
  end
  return table.concat(found, '\n')
end
