/** GET, or with a body POST. A refusal is thrown with the server's own sentence. */
export async function call(path, body) {
  const options = body && {
    method: "POST",
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify(body),
    keepalive: path === "mark", // it must arrive even if the page is closing
  };
  const response = await fetch(`/api/${path}`, options).catch(() => {
    throw new Error("vagal is no longer running, so nothing was changed. Start it again.");
  });
  const answer = await response.json().catch(() => ({}));
  if (!response.ok) throw new Error(answer.error ?? `vagal failed (${response.status}); its terminal says why.`);
  return answer;
}

/** The inverse of `pack` in server.py. */
export function unpack(text, Type = Float32Array) {
  const characters = atob(text);
  const bytes = new Uint8Array(characters.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = characters.charCodeAt(i);
  return new Type(bytes.buffer);
}
