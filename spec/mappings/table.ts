import { BEHAVIOURS } from './behaviours';
import { CLASSES } from './classes';
import { CUSTOM_TYPES } from './custom-types';
import { EMBEDDABLES } from './embeddables';
import { KEYS } from './keys';
import { RELATIONS } from './relations';
import { STATE } from './state';
import { VALUES } from './values';

/** Every row of the mapping table. */
export const MAPPINGS = [
  ...VALUES,
  ...CUSTOM_TYPES,
  ...EMBEDDABLES,
  ...KEYS,
  ...RELATIONS,
  ...CLASSES,
  ...STATE,
  ...BEHAVIOURS,
];
