-- A row is a user, the other and an entry. An entry is added unless it is there, so order and repeats don't matter.
-- Replies with the user and size of some of the hashes that grew: measuring each would double the cost.
local now = redis.call('TIME')
local turn, dayStartMs = tonumber(now[2]), math.floor(now[1] / 86400) * 86400000
local call, unpackRow = redis.call, struct.unpack
local trimBytes, keptPerType = 4096, 8

local function isNewer(one, other)
  if one.atMs ~= other.atMs then return one.atMs > other.atMs end
  return one.place > other.place
end

-- Each write copies a pair's entries, so they must not grow for ever. Only the newest of each type decide what stands.
-- So does the newest from before today, for a count of likes that today's swipes must not move.
local function trimmed(entries)
  local byType, kept = {}, {}
  for text, letter, time, rest in string.gmatch(entries, '((%a)(%w+)([^\t]*))') do
    local place = string.match(rest, '^~%d+%.(%d+):') or string.match(rest, '^:(%d+)$')
    -- In two parts, since `tonumber` may stop at 32 bits in any base but 10.
    local atMs = (tonumber(string.sub(time, 1, -5), 36) or 0) * 36 ^ 4 + tonumber(string.sub(time, -4), 36)
    byType[letter] = byType[letter] or {}
    table.insert(byType[letter], { text = text, atMs = atMs, place = tonumber(place) or 0 })
  end
  for _, alike in pairs(byType) do
    table.sort(alike, isNewer)
    for rank, one in ipairs(alike) do
      local isLastOfYesterday = rank > 1 and one.atMs < dayStartMs and alike[rank - 1].atMs >= dayStartMs
      if rank <= keptPerType or isLastOfYesterday then kept[#kept + 1] = one.text end
    end
  end
  return table.concat(kept, '\t')
end

local function write(base, rows, reply)
  local prefix, at, size = base .. 'ledger:', 1, #rows
  local user, other, entry
  -- A pair that has several rows here is read once and written once.
  local grown = {}
  while at <= size do
    user, other, entry, at = unpackRow('Bc0Bc0Bc0', rows, at)
    local key = prefix .. user
    if call('HSETNX', key, other, entry) == 0 then
      local pair = grown[key .. ' ' .. other]
      if not pair then
        pair = { key = key, other = other, stored = call('HGET', key, other), has = {} }
        grown[key .. ' ' .. other] = pair
      end
      if not pair.has[entry] and not string.find('\t' .. pair.stored .. '\t', '\t' .. entry .. '\t', 1, true) then
        pair.has[entry] = true
        pair[#pair + 1] = entry
      end
    end
    turn = (turn * 21 + 17) % 65521
    if turn % 32 == 0 then reply[#reply + 1] = user .. ' ' .. call('HLEN', key) end
  end
  for _, pair in pairs(grown) do
    if #pair > 0 then
      local entries = pair.stored .. '\t' .. table.concat(pair, '\t')
      call('HSET', pair.key, pair.other, #entries > trimBytes and trimmed(entries) or entries)
    end
  end
end
