-- A row is the other and an entry. An entry is added unless it is there, so order and repeats don't matter.
local trimBytes, keptPerType = 4096, 8

local function isNewer(one, other)
  if one.atMs ~= other.atMs then return one.atMs > other.atMs end
  return one.place > other.place
end

-- Each write copies a pair's entries, so they must not grow for ever. Only the newest of each type decide what stands.
local function trimmed(entries)
  local byType, kept = {}, {}
  for text, letter, time, rest in string.gmatch(entries, '((%a)(%d+)([^\t]*))') do
    local place = string.match(rest, '^~(%d+):') or string.match(rest, '^:(%d+)$')
    byType[letter] = byType[letter] or {}
    table.insert(byType[letter], { text = text, atMs = tonumber(time), place = tonumber(place) or 0 })
  end
  for _, alike in pairs(byType) do
    table.sort(alike, isNewer)
    for rank = 1, math.min(#alike, keptPerType) do kept[#kept + 1] = alike[rank].text end
  end
  return table.concat(kept, '\t')
end

local function write(_, rows, _, key)
  local at, other, entry = 1
  while at <= #rows do
    other, entry, at = struct.unpack('Bc0Bc0', rows, at)
    if redis.call('HSETNX', KEYS[key], other, entry) == 0 then
      local stored = redis.call('HGET', KEYS[key], other)
      if not string.find('\t' .. stored .. '\t', '\t' .. entry .. '\t', 1, true) then
        local entries = stored .. '\t' .. entry
        redis.call('HSET', KEYS[key], other, #entries > trimBytes and trimmed(entries) or entries)
      end
    end
    key = key + 1
  end
end
