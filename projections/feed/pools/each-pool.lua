-- Visits each pool that a query names, with how its members start. The query is "genders lowestBand highestBand cells",
-- with commas in lists.
local call = redis.call

local function eachPool(base, query, visit)
  local genders, lowest, highest, listed = string.match(query, '([^ ]+) (%d) (%d) ([^ \n]+)')
  local sought, cells = {}, {}
  for gender in string.gmatch(genders, '[^,]+') do sought[gender] = true end
  for cell in string.gmatch(listed, '[^,]+') do cells[#cells + 1] = cell end
  for at, kinds in ipairs(call('HMGET', base .. 'kinds', unpack(cells))) do
    for kind, gender, band in string.gmatch(kinds or '', '(([^,:]+):(%d))') do
      if (sought[gender] or sought['*']) and band >= lowest and band <= highest then visit(cells[at] .. ':' .. kind .. ' ') end
    end
  end
end
