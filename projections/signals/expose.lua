-- ARGV: today's number; the asker's key; their factor; then the keys of some records, which share a server.
-- The asker's factor is stored, and everyone else gains an impression. No record is made: its user may be erased.
local layout, today, changes = '<c56I4I4ff', tonumber(ARGV[1]), {}
for at, record in ipairs(redis.call('MGET', unpack(ARGV, 4))) do
  if record then
    local key = ARGV[at + 3]
    local tally, day, impressions, recent, factor = struct.unpack(layout, record)
    if day < today then day, impressions, recent = today, 0, recent / 2 ^ (today - day) end
    if key == ARGV[2] then factor = tonumber(ARGV[3]) else impressions, recent = impressions + 1, recent + 1 end
    changes[#changes + 1] = key
    changes[#changes + 1] = struct.pack(layout, tally, day, impressions, recent, factor)
  end
end
if #changes > 0 then redis.call('MSET', unpack(changes)) end
