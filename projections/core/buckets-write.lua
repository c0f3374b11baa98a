-- Follows a file that defines write(base, lines, reply, firstKey, checkpoints).
-- ARGV: the edition's prefix; the range as JSON, or ''; then each bucket's tag, the place of its first key, and its lines.
-- Returns what `write` added to the reply, or nil if a bucket holds less than it should.
local range = ARGV[2] ~= '' and cjson.decode(ARGV[2])
local reply = {}
for at = 3, #ARGV, 3 do
  local base = ARGV[1] .. '{' .. ARGV[at] .. '}:'
  local checkpoints, moved = {}, {}
  if range and #range.partitions > 0 then
    local stored = redis.call('HMGET', base .. 'checkpoints', unpack(range.partitions))
    for index, partition in ipairs(range.partitions) do
      local offset = tonumber(stored[index]) or 0
      if offset < tonumber(range.from[index]) then return nil end
      checkpoints[partition] = offset
      if offset < tonumber(range.to[index]) then
        moved[#moved + 1] = partition
        moved[#moved + 1] = range.to[index]
      end
    end
  end
  if ARGV[at + 2] ~= '' then write(base, ARGV[at + 2], reply, tonumber(ARGV[at + 1]), checkpoints) end
  if #moved > 0 then redis.call('HSET', base .. 'checkpoints', unpack(moved)) end
end
return reply
