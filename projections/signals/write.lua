-- A row is a kind, a time, and a swipe's partition and offset; for one received also the swiper's rating, less
-- the starting one, and their like rate in thousandths. signals.ts names the kinds, and record.ts the packed fields.
-- Replies with "time user" for each who is active again after being away.
local dayMs, ratingStep, driftDays, countedSwipes, awayMs = 86400000, 32, 30, 500, 43200000
local floor, rowBytes = math.floor, 24
local activeOnly, likeMade, passMade, likeReceived = 0, 2, 3, 4

local function withOwnEvent(record, kind, time, user, reply)
  local active, joined, made, likesMade, rest = unpackFrom('<ddffc48', record)
  if active > 0 and time - active >= awayMs then reply[#reply + 1] = string.format('%.0f %s', time, user) end
  if time > active then active = time end
  if kind ~= activeOnly and (joined == 0 or time < joined) then joined = time end
  if kind >= likeMade then
    local kept = made >= countedSwipes and (countedSwipes - 1) / made or 1
    made, likesMade = made * kept + 1, likesMade * kept + (kind == likeMade and 1 or 0)
  end
  return pack('<ddffc48', active, joined, made, likesMade, rest)
end

local function withSwipeReceived(record, liked, time, swiperGain, swiperRate)
  local own, rated, gain, thatDay, dayBefore, received, likesReceived, expected, exposure =
    unpackFrom('<c24dffffffc16', record)
  local days = floor(time / dayMs) - floor(rated / dayMs)
  if days > 0 then thatDay, dayBefore = 0, days == 1 and thatDay or 0 end
  if days >= 0 then thatDay = thatDay + liked elseif days == -1 then dayBefore = dayBefore + liked end
  if time > rated then
    if time - rated >= dayMs then gain = gain * math.max(0, 1 - floor((time - rated) / dayMs) / driftDays) end
    rated = time
  end
  gain = gain + ratingStep * (liked - 1 / (1 + 10 ^ ((swiperGain - gain) / 400)))
  local kept = received >= countedSwipes and (countedSwipes - 1) / received or 1
  received, likesReceived, expected = received * kept + 1, likesReceived * kept + liked, expected * kept + swiperRate / 1000
  return pack('<c24dffffffc16', own, rated, gain, thatDay, dayBefore, received, likesReceived, expected, exposure)
end

local function write(_, rows, reply, firstKey, checkpoints)
  local newFrom = {}
  for name, offset in pairs(checkpoints) do
    local partition = string.match(name, '^swipe%-events:(%d+)')
    if partition then newFrom[partition + 0] = offset end
  end
  eachPage(rows, firstKey, rowBytes, function(key, users, starts, records)
    local changes, changedAt, last = {}, {}, 0
    for index = 1, #users do
      local kind, time, partition, offset, gain, rate = unpackFrom('>hdhdhh', rows, starts[index])
      if kind < likeMade or offset >= newFrom[partition] then
        local user = users[index]
        local place = changedAt[user]
        if not place then
          place, last = last + 2, last + 2
          changedAt[user], changes[place - 1] = place, user
          changes[place] = records[index] or blank
        end
        changes[place] = kind <= passMade and withOwnEvent(changes[place], kind, time, user, reply)
          or withSwipeReceived(changes[place], kind == likeReceived and 1 or 0, time, gain, rate)
      end
    end
    if last > 0 then redis.call('HSET', key, unpack(changes)) end
  end)
end
