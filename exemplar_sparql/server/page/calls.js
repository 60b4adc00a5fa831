// The page's calls to the server. A failure comes back as { error }, like a mistake in a query.
async function post(name, given, signal) {
  const headers = { "Content-Type": "application/json" };
  const response = await fetch(`page/${name}`, { method: "POST", headers, body: JSON.stringify(given), signal });
  if (!response.ok) throw new Error(await response.text());
  return response;
}

function failure(error) {
  return { error: error instanceof TypeError ? "The server does not answer. Is it still running?" : error.message };
}

export async function call(name, given = {}, signal = undefined) {
  try {
    return await (await post(name, { accept: "", ...given }, signal)).json();
  } catch (error) {
    return failure(error);
  }
}

export function save(blob, fileName) {
  const link = Object.assign(document.createElement("a"), { href: URL.createObjectURL(blob), download: fileName });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}

// If the file lacks some answers, this gives the { reason }.
export async function download(name, given, accept, fileName) {
  try {
    const response = await post(name, { ...given, accept });
    save(await response.blob(), fileName);
    return { reason: response.headers.get("X-Exemplar-Reason") };
  } catch (error) {
    return failure(error);
  }
}
