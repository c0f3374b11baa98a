-- Gives the keys and the records of some users. `names` is "{tag}:of:user" for each, with spaces between.
local function recordsOf(prefix, names)
  local keys, count, from = {}, 0, 1
  while from do
    local space = string.find(names, ' ', from, true)
    count = count + 1
    keys[count], from = prefix .. string.sub(names, from, (space or 0) - 1), space and space + 1
  end
  return keys, redis.call('MGET', unpack(keys))
end
