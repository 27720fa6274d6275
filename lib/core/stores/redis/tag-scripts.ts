// A tag's key holds a version, or a list of the writers that hold it, such as "# w1:1700000030000 w2:1700000031000". Each
// writer has a deadline of its own, so that the holds of the living don't prolong that of one who has died.

/**
 * ARGV: a new version, the ttl. Answers '' for a key that is held. The new keys are written first, because a Redis that is
 * out of memory refuses only a script's first write. A version that ends in "@" gets the server's time: ioredis sends a
 * command again after a reconnect, which would otherwise bring back a version that a writer has ended meanwhile.
 */
export const CLAIM = `
local versions = redis.call('MGET', unpack(KEYS))
local known = {}
local new = ARGV[1]
if new:sub(-1) == '@' then
  local time = redis.call('TIME')
  new = new .. time[1]:sub(-4) .. time[2]
end
for i, key in ipairs(KEYS) do
  if not versions[i] then
    redis.call('SET', key, new, 'PX', ARGV[2])
    versions[i] = new
  elseif versions[i]:sub(1, 1) == '#' then
    versions[i] = ''
  else
    known[#known + 1] = key
  end
end
for _, key in ipairs(known) do redis.call('PEXPIRE', key, ARGV[2]) end
return versions`;

/**
 * ARGV: the writer, and how long it holds, or 0 to release. Either takes the version away. A script that has begun with
 * DEL may go on writing when Redis is out of memory.
 */
export const HOLD = `
local time = redis.call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)
local values = redis.call('MGET', unpack(KEYS))
redis.call('DEL', unpack(KEYS))
local own = ARGV[2] ~= '0' and string.format(' %s:%d', ARGV[1], now + ARGV[2]) or ''
for i, key in ipairs(KEYS) do
  local holds, last = '#' .. own, now + ARGV[2]
  if values[i] and values[i]:sub(1, 1) == '#' then
    for writer, deadline in values[i]:gmatch(' (%S+):(%d+)') do
      if writer ~= ARGV[1] and tonumber(deadline) > now then
        holds = holds .. ' ' .. writer .. ':' .. deadline
        last = math.max(last, tonumber(deadline))
      end
    end
  end
  if last > now then redis.call('SET', key, holds, 'PX', string.format('%d', last - now)) end
end`;
