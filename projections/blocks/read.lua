local function read(base, lines)
  return (entriesWith(base, lines))
end
