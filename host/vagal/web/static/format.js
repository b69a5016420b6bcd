export const clamp = (value, least, most) => Math.min(Math.max(value, least), most);

/** A dash where unknown. Without `digits`, about three figures. */
export function number(value, digits) {
  if (!Number.isFinite(value)) return "–";
  const size = Math.abs(value);
  return value.toFixed(digits ?? (size >= 100 ? 0 : size >= 10 ? 1 : size >= 1 ? 2 : 3));
}

/** Seconds as m:ss or h:mm:ss. */
export function clock(seconds, digits = 0) {
  const whole = Number(Math.abs(seconds).toFixed(digits));
  const hours = Math.floor(whole / 3600);
  const minutes = Math.floor(whole / 60) % 60;
  const rest = (whole % 60).toFixed(digits).padStart(digits ? digits + 3 : 2, "0");
  const lead = hours ? `${hours}:${String(minutes).padStart(2, "0")}` : minutes;
  return `${seconds < 0 && whole ? "-" : ""}${lead}:${rest}`;
}

/** The inverse of `clock`; plain seconds will do too. NaN if it is neither. */
export function parseClock(text) {
  const plain = text.trim().replace(",", ".");
  if (!/^\d+(:\d+){0,2}(\.\d*)?$/.test(plain)) return NaN;
  return plain.split(":").reduce((seconds, part) => 60 * seconds + Number(part), 0);
}
