-- Follows a file that defines read(base, lines, firstKey).
-- ARGV: the edition's prefix; '1' if the buckets must be ready; then each bucket's tag, the place of its first key, and its lines.
-- Returns one answer per bucket, or nil if they are not ready. One speaks for all: they share a server, and its fate.
if ARGV[2] == '1' and redis.call('HEXISTS', KEYS[1], 'ready') == 0 then return nil end
local reply = {}
for at = 3, #ARGV, 3 do
  local base = ARGV[1] .. '{' .. ARGV[at] .. '}:'
  reply[#reply + 1] = read(base, ARGV[at + 2], tonumber(ARGV[at + 1]))
end
return reply
