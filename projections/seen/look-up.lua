-- KEYS: the bucket's checkpoints, the user's tail and their cache. ARGV: '1' if the bucket must be ready, a new lease,
-- the low words of some people's keys, 4 bytes each, and the most bytes that are worth reading whole. step-index.ts describes the cache.
-- Answers with the tail, and then with one of:
--   'whole', the index   where that is less work
--   'slots', each person's slot
--   'lease', its text    which stands in the cache's place while the index is built, unless a flush deletes it
local leaseMs = 60000
local call, cache, words = redis.call, KEYS[3], ARGV[3]
if ARGV[1] == '1' and call('HEXISTS', KEYS[1], 'ready') == 0 then return nil end

local tail, head = call('GET', KEYS[2]) or '', call('GETRANGE', cache, 0, 3)
if head == '' then call('SET', cache, ARGV[2], 'PX', leaseMs) end
if string.byte(head) ~= 0 then return { tail, 'lease', call('GET', cache) } end

local slots = struct.unpack('>I4', head)
if call('STRLEN', cache) <= tonumber(ARGV[4]) then return { tail, 'whole', call('GET', cache) } end
local reply = { tail, 'slots' }
for at = 1, #words, 4 do
  local place = 4 + struct.unpack('>I4', words, at) % slots * 4
  local first, behind = struct.unpack('>I4I4', call('GETRANGE', cache, place, place + 7))
  reply[#reply + 1] = first < behind and call('GETRANGE', cache, first, behind - 1) or ''
end
return reply
