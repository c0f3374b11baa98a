-- A line is one of:
--   count shard number     the shard has counted this many of the bucket's flushes
--   cut user length sha1   PostgreSQL has this start of the tail, which goes unless another flush has taken it
local function write(base, lines)
  for shard, count in string.gmatch('\n' .. lines, '\ncount (%d+) (%d+)') do
    if (tonumber(redis.call('HGET', base .. 'flushes', shard)) or 0) < tonumber(count) then
      redis.call('HSET', base .. 'flushes', shard, count)
    end
  end
  for user, length, digest in string.gmatch('\n' .. lines, '\ncut ([^ ]+) (%d+) (%x+)') do
    local key = base .. 'tail:' .. user
    local tail = redis.call('GET', key) or ''
    if redis.sha1hex(string.sub(tail, 1, length)) == digest then
      if #tail == tonumber(length) then redis.call('DEL', key) else redis.call('SET', key, string.sub(tail, length + 1)) end
    end
    redis.call('DEL', base .. 'cache:' .. user)
  end
end
