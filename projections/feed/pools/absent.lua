-- A line is "user pool entry". Answers with the users whose entry a reader would not find.
local function read(base, lines)
  local absent = {}
  for user, cell, kind, entry in string.gmatch(lines, '([^ ]+) ([^:]+):([^ ]+) ([^\n]+)\n') do
    local member, stored = string.match(redis.call('HGET', base .. 'members', user) or '', '^[^ ]+ ([^ ]+ [^ ]+ (.+))')
    local isListed = string.find((redis.call('HGET', base .. 'kinds', cell) or '') .. ',', ',' .. kind .. ',', 1, true)
    if stored ~= entry or not isListed or not redis.call('ZSCORE', base .. 'pools', member) then absent[#absent + 1] = user end
  end
  return absent
end
