// HMAC-SHA256 (FIPS 180-4, RFC 2104). Browsers offer their own only to pages that came over HTTPS.
const PRIMES = [];
for (let n = 2; PRIMES.length < 64; n++) if (PRIMES.every(p => n % p)) PRIMES.push(n);
const fraction = root => (root % 1) * 2 ** 32 | 0;
const rotate = (word, by) => word >>> by | word << 32 - by;
const bytesOf = words => words.flatMap(word => [24, 16, 8, 0].map(by => word >>> by & 255));

function sha256(message) {
  const bytes = [...message, 128];
  while (bytes.length % 64 != 56) bytes.push(0);
  bytes.push(...bytesOf([0, message.length * 8]));
  const view = new DataView(new Uint8Array(bytes).buffer);
  let hash = PRIMES.slice(0, 8).map(p => fraction(Math.sqrt(p)));
  for (let at = 0; at < bytes.length; at += 64) {
    const w = [];
    let state = hash;
    for (let t = 0; t < 64; t++) {
      const x = w[t - 15], y = w[t - 2], [a, b, c, d, e, f, g, h] = state;
      w[t] = t < 16 ? view.getInt32(at + 4 * t) : w[t - 16] + w[t - 7] +
        (rotate(x, 7) ^ rotate(x, 18) ^ x >>> 3) + (rotate(y, 17) ^ rotate(y, 19) ^ y >>> 10) | 0;
      const t1 = h + (rotate(e, 6) ^ rotate(e, 11) ^ rotate(e, 25)) + (e & f ^ ~e & g) +
        fraction(Math.cbrt(PRIMES[t])) + w[t];
      const t2 = (rotate(a, 2) ^ rotate(a, 13) ^ rotate(a, 22)) + (a & b ^ a & c ^ b & c);
      state = [t1 + t2 | 0, a, b, c, d + t1 | 0, e, f, g];
    }
    hash = hash.map((word, n) => word + state[n] | 0);
  }
  return bytesOf(hash);
}

function hmac(key, text) {
  const encode = string => new TextEncoder().encode(string), keyBytes = encode(key);
  const pad = mask => Array.from({length: 64}, (_, n) => keyBytes[n] ^ mask);
  const digest = sha256([...pad(0x5c), ...sha256([...pad(0x36), ...encode(text)])]);
  return digest.map(byte => byte.toString(16).padStart(2, "0")).join("");
}
