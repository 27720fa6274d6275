import { parseInput } from '../../core/formats/parse-text';
import { groupsOf } from '../../core/model/groups';
import { limitsOf } from '../../core/options';
import { Budget } from '../../core/values/budget';
import { unzipped } from '../gzip';
import type { CommandLine } from './arguments';
import { withPosition } from './json-errors';
import { type Item, type Outline, outlineOf } from './outline';
import { printable, readInput } from './terminal';

/** The tree is cut at these limits to stay readable. The counts and the Mermaid diagram leave nothing out. */
const TREE_LIMITS = { siblings: 10, levels: 12, lines: 200, label: 120 };

export async function showCommand({ operands: [file], flags }: CommandLine): Promise<string> {
  const input = await readInput(file);
  // Only a compressed file has a limit here, as it can unpack to a thousand times its size.
  const unpacking = unzipped(input, limitsOf(), 'To look into it all the same, pipe it through gunzip into show -.');
  const parsing = unpacking.then((bytes) => parseInput(bytes, new Budget(limitsOf({ maxBytes: Infinity }))));
  const outline = outlineOf(await withPosition(input, parsing));
  const lines = flags.mermaid ? pictureOf(outline) : [...countsOf(outline), ...workOf(outline), '', ...treeOf(outline)];
  return `${lines.map(printable).join('\n')}\n`;
}

export function entityCount(count: number): string {
  return `${count} ${count === 1 ? 'entity' : 'entities'}`;
}

function countsOf({ form, items }: Outline): string[] {
  const classes = groupsOf(items, ({ className }) => className).sort(([a], [b]) =>
    a.className < b.className ? -1 : 1,
  );
  const lines = classes.map((group) => {
    const [stored, bare] = ['stored', 'reference'].map((state) => group.filter((item) => item.state === state).length);
    const notes = [stored && `${stored} in the store`, bare && `${bare} by key only`].filter(Boolean).join(', ');
    return `${String(group.length).padStart(7)}  ${short(group[0].className)}${notes && ` (${notes})`}`;
  });
  return [`${form}, ${entityCount(items.length)}`, ...lines];
}

function workOf({ items }: Outline): string[] {
  const lines = items
    .filter(({ work }) => work.length > 0)
    .map(({ label, work }) => `  ${short(label)}: ${work.join('; ')}`);
  if (lines.length === 0) return ['', 'No unsaved work'];
  return [
    '',
    'Unsaved work:',
    ...lines.slice(0, TREE_LIMITS.lines),
    ...(lines.length > TREE_LIMITS.lines ? [`  … ${lines.length - TREE_LIMITS.lines} more`] : []),
  ];
}

/** The tree shows each entity once, at its shortest distance from the roots. */
function treeOf({ roots, items }: Outline): string[] {
  const children = new Map<Item, Item['links']>(roots.map((root) => [root, []]));
  for (const [item, own] of children) {
    for (const link of item.links) {
      if (children.has(link.target)) continue;
      children.set(link.target, []);
      own.push(link);
    }
  }
  const lines: string[] = [];
  let shown = 0;
  const draw = (links: Item['links'], indent: string, level: number): void => {
    const some = groupsOf(links, ({ name }) => name).flatMap((group) => [
      ...group.slice(0, TREE_LIMITS.siblings),
      ...(group.length > TREE_LIMITS.siblings
        ? [`${group[0].name && `${short(group[0].name)}: `}… ${group.length - TREE_LIMITS.siblings} more`]
        : []),
    ]);
    some.forEach((link, index) => {
      if (lines.length >= TREE_LIMITS.lines) return;
      const { branch, under } = twigAt(level, index === some.length - 1);
      if (typeof link === 'string') {
        lines.push(indent + branch + link);
        return;
      }
      const { name, target } = link;
      lines.push(
        `${indent}${branch}${name && `${short(name)}: `}${short(target.label)}${target.state === 'reference' ? ' (key only)' : ''}`,
      );
      shown++;
      if (level < TREE_LIMITS.levels) draw(children.get(target)!, indent + under, level + 1);
    });
  };
  draw(
    roots.map((target) => ({ name: '', target })),
    '',
    0,
  );
  return shown < items.length
    ? [...lines, `The tree leaves out ${entityCount(items.length - shown)}; --mermaid draws all.`]
    : lines;
}

function pictureOf({ items }: Outline): string[] {
  const ids = new Map(items.map((item, index) => [item, `n${index}`]));
  // Write as a character code anything that could be read as Mermaid, HTML or Markdown syntax.
  const text = (label: string): string =>
    `"${printable(short(label)).replace(/[^\p{L}\p{N} ]/gu, (char) => (char === ':' && !/style|classDef/.test(label) ? char : `#${char.codePointAt(0)};`)) || ' '}"`;
  return [
    'flowchart LR',
    ...items.map(
      (item) => `  ${ids.get(item)}${item.state === 'reference' ? `([${text(item.label)}])` : `[${text(item.label)}]`}`,
    ),
    ...items.flatMap((item) =>
      item.links.map(({ name, target }) => `  ${ids.get(item)} -->|${text(name)}| ${ids.get(target)}`),
    ),
  ];
}

function short(text: string): string {
  return text.length > TREE_LIMITS.label ? `${text.slice(0, TREE_LIMITS.label)}…` : text;
}

/** What stands before an entity's line in the tree, and before the lines under it. */
function twigAt(level: number, isLast: boolean): { branch: string; under: string } {
  if (level === 0) return { branch: '', under: '' };
  return isLast ? { branch: '└─ ', under: '   ' } : { branch: '├─ ', under: '│  ' };
}
