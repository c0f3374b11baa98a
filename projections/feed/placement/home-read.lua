-- A line is a user. Answers with their homes, a line apiece.
local function read(base, lines)
  local found = {}
  for user in string.gmatch(lines, '[^\n]+') do found[#found + 1] = redis.call('HGET', base .. 'homes', user) or '' end
  return table.concat(found, '\n')
end
