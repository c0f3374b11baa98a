-- The line is "verb share windowMs leastPopulation". Counts the geoshard as readers find it, and flags it if that is
-- `share` below what was written, or below a count within the window. The verb `refed` takes the flag down.
-- Answers with the count, and 1 if the flag is up.
-- Counting a geoshard takes milliseconds, so one with many cells is counted only now and then, or when in doubt.
local cheapCells, recountMs, sampledCells = 4, 4000, 3

local function looksWhole(base)
  if redis.call('SCARD', base .. 'cells') <= cheapCells then return false end
  for _, cell in ipairs(redis.call('SRANDMEMBER', base .. 'cells', sampledCells)) do
    local pools = redis.call('SMEMBERS', base .. 'pools:' .. cell)
    for at = 1, #pools do pools[at] = base .. 'pool:' .. cell .. ':' .. pools[at] end
    if #pools == 0 or redis.call('EXISTS', unpack(pools, 1, math.min(#pools, 500))) < math.min(#pools, 500) then return false end
  end
  return true
end

local function read(base, line)
  local verb, share, windowMs, least = string.match(line, '([^ ]+) ([^ ]+) ([^ ]+) ([^\n]+)')
  local key, time = base .. 'watch', redis.call('TIME')
  local nowMs = time[1] * 1000 + math.floor(time[2] / 1000)
  local written, stored, flagged = unpack(redis.call('HMGET', key, 'written', 'counts', 'flagged'))
  local counts = cjson.decode(stored or '[]')
  local last = counts[#counts]
  local counted = last and nowMs - last.atMs < recountMs
  if verb ~= 'refed' and counted and (flagged or looksWhole(base)) then
    return { last.count, flagged and 1 or 0 }
  end

  local count = 0
  for _, cell in ipairs(redis.call('SMEMBERS', base .. 'cells')) do
    for _, kind in ipairs(redis.call('SMEMBERS', base .. 'pools:' .. cell)) do
      count = count + redis.call('ZCARD', base .. 'pool:' .. cell .. ':' .. kind)
    end
  end
  local before, recent = tonumber(written) or 0, {}
  if verb == 'refed' then
    before, flagged, counts, counted = count, false, {}, false
    redis.call('HSET', key, 'written', count)
    redis.call('HDEL', key, 'flagged')
  end
  for _, one in ipairs(counts) do
    if nowMs - one.atMs <= tonumber(windowMs) then
      recent[#recent + 1] = one
      if one.count >= tonumber(least) then before = math.max(before, one.count) end
    end
  end
  if counted then last.count = math.max(last.count, count) else recent[#recent + 1] = { atMs = nowMs, count = count } end
  redis.call('HSET', key, 'counts', cjson.encode(recent))
  if count < before * (1 - share) then flagged = redis.call('HSET', key, 'flagged', 1) end
  return { count, flagged and 1 or 0 }
end
