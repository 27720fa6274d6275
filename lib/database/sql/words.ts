import type { Scanner } from './scanner';

export const setOf = (words: string): ReadonlySet<string> => new Set(words.split(' '));

/** The rest of a statement in lower case. A string or a quoted name starts with `"`, so that it equals no keyword. */
export function wordsLeftIn(scanner: Scanner): string[] {
  const words: string[] = [];
  while (scanner.next()) {
    words.push(scanner.kind === 'name' || scanner.kind === 'string' ? `"${scanner.text.toLowerCase()}` : scanner.text);
  }
  return words;
}

export const unquoted = (word = ''): string => (word[0] === '"' ? word.slice(1) : word);
