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

export async function download(name, given, accept, fileName) {
  try {
    const link = document.createElement("a");
    link.href = URL.createObjectURL(await (await post(name, { ...given, accept })).blob());
    link.download = fileName;
    link.click();
    setTimeout(() => URL.revokeObjectURL(link.href), 60000);
    return {};
  } catch (error) {
    return failure(error);
  }
}
