import { embeddable, embedded, entity, manyToMany, manyToOne, text } from '../support/schemas';

/** The classes, and the tables of MariaDB, that `frozen/v1.3/extract.json` was made from. Never change them. */
export function defineLists() {
  const Country = entity('Country', { code: { type: 'string', primary: true } });
  const Song = entity('Song');
  const Style = embeddable(class Style {}, { colour: { ...text } });
  const List = entity('List', {
    madeAt: { type: 'Date' },
    seenAt: { type: 'Date' },
    country: manyToOne(() => Country),
    style: embedded(() => Style, { object: true, nullable: true }),
    songs: manyToMany(() => Song, { owner: true, fixedOrder: true }),
  });
  return { Country, Song, Style, List };
}

export const TABLES = [
  'create table country (code varchar(2) collate utf8mb4_general_ci primary key, note text)',
  'create table song (id serial, note text)',
  'create table list (id serial, note text, made_at datetime, seen_at timestamp null, country_code varchar(2) collate utf8mb4_general_ci, style json)',
  'create table list_songs (id serial, list_id int, song_id int)',
];
