// Turns numbers, times and command lines into text.

const grouped = new Intl.NumberFormat("en-US");

// 64-bit integers arrive as strings.
export const count = (n) => grouped.format(Number(n));

export const plural = (n, noun) => `${count(n)} ${noun}${Number(n) === 1 ? "" : "s"}`;

export function compact(n) {
  if (n >= 999_950_000) return `${(n / 1e9).toFixed(1)}G`;
  if (n >= 999_950) return `${(n / 1e6).toFixed(1)}M`;
  if (n >= 999.5) return `${(n / 1e3).toFixed(1)}k`;
  return String(n < 10 ? Number(n.toFixed(1)) : Math.round(n));
}

export function duration(seconds) {
  const s = Math.max(0, Math.round(seconds));
  if (s < 60) return `${s}s`;
  if (s < 3600) return `${Math.floor(s / 60)}m ${s % 60}s`;
  if (s < 86400) return `${Math.floor(s / 3600)}h ${Math.floor(s / 60) % 60}m`;
  return `${Math.floor(s / 86400)}d ${Math.floor(s / 3600) % 24}h`;
}

// Both times are the database's, so the browser's clock does not matter.
export function ago(time, now) {
  const seconds = (Date.parse(now) - Date.parse(time)) / 1000;
  return seconds < 1 ? "just now" : `${duration(seconds)} ago`;
}

// A key comes from an event, and whatever it holds must be safe to paste into a shell.
function shellWord(word) {
  if (/^[\w@%+:,./-][\w@%+=:,./-]*$/.test(word)) return word;
  if (!/[\p{Cc}\p{Cf}\\]/u.test(word)) return `'${word.replaceAll("'", `'\\''`)}'`;
  const bytes = (c) => [...new TextEncoder().encode(c)].map((b) => `\\x${b.toString(16).padStart(2, "0")}`).join("");
  return `$'${word.replace(/[\p{Cc}\p{Cf}\\'!]/gu, bytes)}'`;
}

export const commandLine = (words) => ["processorctl", ...words.map((word) => shellWord(String(word)))].join(" ");
