-- The line is "verb share windowMs leastPopulation". Counts the geoshard as readers find it, and flags it if that is
-- `share` below what was written, or below a count within the window. The verb `refed` takes the flag down.
-- Answers with the count, and 1 if the flag is up.
local sampleMs = 4000 -- A count is kept for each such span.

local function read(base, line)
  local verb, share, windowMs, least = string.match(line, '([^ ]+) ([^ ]+) ([^ ]+) ([^\n]+)')
  local key, time = base .. 'watch', redis.call('TIME')
  local nowMs = time[1] * 1000 + math.floor(time[2] / 1000)
  local written, stored, flagged = unpack(redis.call('HMGET', key, 'written', 'counts', 'flagged'))
  local counts = cjson.decode(stored or '[]')
  local last = counts[#counts]
  local counted = last and nowMs - last.atMs < sampleMs

  local count = redis.call('HLEN', base .. 'members')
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
