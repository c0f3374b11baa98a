-- ARGV: the edition's prefix; the names; today's number; the asker's name; their factor.
-- The asker's factor is stored, and everyone else gains an impression. No record is made: its user may be erased.
local layout, today, asker = '<c56I4I4ff', tonumber(ARGV[3]), ARGV[1] .. ARGV[4]
local keys, records = recordsOf(ARGV[1], ARGV[2])
local changes = {}
for at = 1, #keys do
  if records[at] then
    local tally, day, impressions, recent, factor = struct.unpack(layout, records[at])
    if day < today then day, impressions, recent = today, 0, recent / 2 ^ (today - day) end
    if keys[at] == asker then factor = tonumber(ARGV[5]) else impressions, recent = impressions + 1, recent + 1 end
    changes[#changes + 1] = keys[at]
    changes[#changes + 1] = struct.pack(layout, tally, day, impressions, recent, factor)
  end
end
if #changes > 0 then redis.call('MSET', unpack(changes)) end
