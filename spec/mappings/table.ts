import { BEHAVIOURS } from './behaviours';
import { CLASSES } from './classes';
import { CUSTOM_TYPES } from './custom-types';
import { EMBEDDABLES } from './embeddables';
import { KEYS } from './keys';
import { RELATIONS } from './relations';
import { STATE } from './state';
import { VALUES } from './values';

/** The rows that each show one way to map a value, a key, a relation or a class. */
export const BASIC_MAPPINGS = [...VALUES, ...CUSTOM_TYPES, ...EMBEDDABLES, ...KEYS, ...RELATIONS, ...CLASSES, ...STATE];

/** Every row of the mapping table. The further ones matter for what an application does next. */
export const MAPPINGS = [...BASIC_MAPPINGS, ...BEHAVIOURS];
