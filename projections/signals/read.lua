-- ARGV: the edition's prefix; the names; '1' if the buckets, which share a server, must be ready.
-- Returns the records end to end, or nil if they are not.
if ARGV[3] == '1' and redis.call('HEXISTS', KEYS[1], 'ready') == 0 then return nil end
local _, records = recordsOf(ARGV[1], ARGV[2])
for at = 1, #records do records[at] = records[at] or string.rep('\0', 72) end
return table.concat(records)
