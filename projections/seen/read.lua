-- Answers with the user's Bloom filters, and with the entries.
local function read(base, lines)
  local entries, user = entriesWith(base, lines)
  return { redis.call('GET', base .. 'bloom:' .. user) or '', entries }
end
