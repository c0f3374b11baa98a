-- A line is "key user version". Answers with the users whom the geoshard lacks in that version.
local function read(base, lines)
  local absent = {}
  for key, user, version in string.gmatch(lines, '([^ ]+) ([^ ]+) ([^\n]+)\n') do
    if string.match(redis.call('HGET', base .. 'members', key) or '', '^[^ ]*') < version then absent[#absent + 1] = user end
  end
  return absent
end
