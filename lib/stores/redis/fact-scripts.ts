// A fact's key holds a token, or "#" and then " <writer>:<deadline>" for each writer that holds it. Each has a
// deadline of its own, so that the holds of others don't prolong that of one who has died.

/** ARGV: a new token, the ttl. Answers '' for a key that is held. */
export const CLAIM = `
local tokens = {}
for i, key in ipairs(KEYS) do
  local value = redis.pcall('GET', key)
  if type(value) ~= 'string' then
    redis.call('SET', key, ARGV[1], 'PX', ARGV[2])
    tokens[i] = ARGV[1]
  elseif value:sub(1, 1) == '#' then
    tokens[i] = ''
  else
    redis.call('PEXPIRE', key, ARGV[2])
    tokens[i] = value
  end
end
return tokens`;

/**
 * ARGV: the writer, and how long it holds, or 0 to release. Either takes the token away. A script that has begun with
 * DEL may go on writing when Redis is out of memory.
 */
export const HOLD = `
local time = redis.call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)
for _, key in ipairs(KEYS) do
  local value, holds, last = redis.pcall('GET', key), '#', now
  if type(value) == 'string' and value:sub(1, 1) == '#' then
    for writer, deadline in value:gmatch(' (%S+):(%d+)') do
      if writer ~= ARGV[1] and tonumber(deadline) > now then
        holds = holds .. ' ' .. writer .. ':' .. deadline
        last = math.max(last, tonumber(deadline))
      end
    end
  end
  if ARGV[2] ~= '0' then
    holds = holds .. string.format(' %s:%d', ARGV[1], now + ARGV[2])
    last = math.max(last, now + ARGV[2])
  end
  redis.call('DEL', key)
  if last > now then redis.call('SET', key, holds, 'PX', string.format('%d', last - now)) end
end`;
