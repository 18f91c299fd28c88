import type { Routes } from './route.ts';

const escapeHtml = (text: string) => text.replace(/[&<>"]/g, (character) => `&#${character.charCodeAt(0)};`);

function section(title: string, targets: string[]): string {
  const items = targets.map(escapeHtml).map((target) => `<li><a href=".${target}">${target}</a></li>`);
  return items.length > 0 ? `<h2>${title}</h2>\n<ul>\n${items.sort().join('\n')}\n</ul>\n` : '';
}

/** Links are relative, so that they hold behind a proxy and nothing from the request is echoed. */
export function indexPage(routes: Routes, pagePaths: string[]): string {
  const targets = Object.entries(routes).map(([name, { params, webSocketOnly }]) => {
    const blanks = Object.keys(params).map((key) => `${key}=_`);
    return { name, webSocketOnly, target: blanks.length > 0 ? `/${name}?${blanks.join('&')}` : `/${name}` };
  });
  const overHttp = targets.filter(({ webSocketOnly }) => !webSocketOnly).map(({ target }) => target);
  const overSocket = targets.filter(({ webSocketOnly }) => webSocketOnly).map(({ name }) => escapeHtml(name));
  return [
    '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">\n<title>Encke RPC</title>\n<h1>Encke RPC</h1>\n',
    section('Pages', pagePaths),
    section('Routes', overHttp),
    overSocket.length > 0 ? `<h2>Only on /websocket</h2>\n<p>${overSocket.join(', ')}</p>\n` : '',
    '</html>\n',
  ].join('');
}
