-- Adds a step to an asker's session. Its first line is written here: "time first end replay", where the step's cards
-- are numbered from `first` up to `end`.
-- Returns 1 if the replay stood where the writer thought, and then the steps that other requests have added meanwhile.
local key = KEYS[1]
local nowMs, sinceMs, mostCards, knownEnd = ARGV[1], tonumber(ARGV[2]), tonumber(ARGV[3]), tonumber(ARGV[4])
local replayBefore, replayAfter, cardCount, body = ARGV[5], ARGV[6], tonumber(ARGV[7]), ARGV[8]

local function stepAt(index)
  local text = redis.call('LINDEX', key, index)
  local atMs, first, last, replay = string.match(text or '', '^(%d+) (%d+) (%d+) (%S+)\n')
  return atMs and { text = text, atMs = tonumber(atMs), first = tonumber(first), last = tonumber(last), replay = replay }
end

local newest = stepAt(-1)
local first = newest and newest.last or 0
local replay = newest and newest.replay or '0-0'
-- A step that served nobody is of no use once there is a newer one.
if newest and newest.first == newest.last then redis.call('RPOP', key) end

local reply = { 0 }
if replayBefore == 'any' or replayBefore == replay then
  reply[1] = 1
  replay = replayAfter
end
while first > knownEnd do
  local step = stepAt(-#reply)
  if not step or step.last <= knownEnd then break end
  reply[#reply + 1] = step.text
end

local last = first + cardCount
local oldest = stepAt(0)
while oldest and (math.abs(nowMs - oldest.atMs) > nowMs - sinceMs or last - oldest.first > mostCards) do
  redis.call('LPOP', key)
  oldest = stepAt(0)
end
redis.call('RPUSH', key, nowMs .. ' ' .. first .. ' ' .. last .. ' ' .. replay .. '\n' .. body)
redis.call('PEXPIRE', key, nowMs - sinceMs)
return reply
