-- Answers with the users' records, joined.
local function read(_, rows, firstKey)
  local all, count = {}, 0
  eachPage(rows, firstKey, 0, function(_, users, _, records)
    for index = 1, #users do all[count + index] = records[index] or blank end
    count = count + #users
  end)
  return table.concat(all)
end
