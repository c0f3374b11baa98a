-- A line is a user, then some others, with spaces between. Answers with the entries of each other, a line apiece.
local function read(base, lines)
  local pages = {}
  for user, listed in string.gmatch(lines, '([^ ]+) ([^\n]+)\n') do
    local key = base .. 'ledger:' .. user
    if redis.call('EXISTS', key) == 0 then
      pages[#pages + 1] = (string.gsub(string.gsub(listed, '[^ ]+', ''), ' ', '\n'))
    else
      for other in string.gmatch(listed, '[^ ]+') do pages[#pages + 1] = redis.call('HGET', key, other) or '' end
    end
  end
  return table.concat(pages, '\n')
end
