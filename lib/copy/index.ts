export type {
  CloneOptions,
  ExtractOptions,
  ExtractPlan,
  ExtractRoot,
  Mask,
  MaskRule,
  MaskRules,
  NewKey,
  RestoreOptions,
  RestoreProgress,
  RestoreResult,
} from './call-options';
