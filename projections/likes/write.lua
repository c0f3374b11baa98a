-- A row is a swipee, a swiper and a time. A liker's latest time counts, so the newest are the same in any order.
local call, unpackRow = redis.call, struct.unpack
local lastDropped = tostring(-kept - 1)

local function write(base, rows)
  local prefix, at, size = base .. 'likers:', 1, #rows
  local swipee, swiper, time
  while at <= size do
    swipee, swiper, time, at = unpackRow('Bc0Bc0Bc0', rows, at)
    local key = prefix .. swipee
    if call('ZADD', key, 'GT', time, swiper) == 1 and call('ZCARD', key) > kept then
      call('ZREMRANGEBYRANK', key, '0', lastDropped)
    end
  end
end
