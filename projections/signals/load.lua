-- A row is what many batches made of one user's record: when they were active and joined, by how much their counts of
-- swipes and likes made have changed, and the part about swipes received, or zeros if there were none. Several processes may
-- change the first, while the last comes from the user's own partition.
local countedSwipes, rowBytes, nothingReceived = 500, 56, string.rep('\0', 32)
local span = cjson.decode(ARGV[2])

local function merged(record, rows, at)
  local active, joined, made, likesMade, received, exposure = unpackFrom('<ddffc32c16', record)
  local newActive, newJoined, moreMade, moreLikes, newReceived = unpackFrom('<ddffc32', rows, at)
  if newActive > active then active = newActive end
  if newJoined > 0 and (joined == 0 or newJoined < joined) then joined = newJoined end
  made, likesMade = made + moreMade, math.max(0, likesMade + moreLikes)
  if made > countedSwipes then made, likesMade = countedSwipes, likesMade * countedSwipes / made end
  if newReceived ~= nothingReceived then received = newReceived end
  return pack('<ddffc32c16', active, joined, made, math.min(likesMade, made), received, exposure)
end

local function write(_, rows, _, firstKey, checkpoints)
  for index, partition in ipairs(span.partitions) do
    if checkpoints[partition] > tonumber(span.from[index]) then return end -- Counts can't be written twice.
  end
  eachPage(rows, firstKey, rowBytes, function(key, users, starts, records)
    local changes = {}
    for index = 1, #users do
      changes[index * 2 - 1], changes[index * 2] = users[index], merged(records[index] or blank, rows, starts[index])
    end
    redis.call('HSET', key, unpack(changes))
  end)
end
