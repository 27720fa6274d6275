import type { DataNode } from '../model/graph';
import type { Field } from '../orm/metadata/fields';
import { cellName, writeCell } from './cell-writer';
import { relationshipTo } from './document-writer';
import { VERSION } from './version';

/** One row for the store: a model with its columns and owning to-one references, and nothing else. */
export function writeRecord(node: DataNode): Record<string, unknown> {
  return modelOf(node, node.plan.fields, { __v: VERSION, __key: node.key });
}

function modelOf(node: DataNode, fields: readonly Field[], notes: object): Record<string, unknown> {
  const model: Record<string, unknown> = { __type: 'model', __class: node.plan.name, ...notes };
  if (node.schema !== undefined) model.__schema = node.schema;
  const link = linkFrom(node);
  for (const field of fields) {
    const value = node.values[field.index];
    if (field.inRow && value !== undefined) model[cellName(field)] = writeCell(field, value, link);
  }
  return model;
}

function linkFrom(owner: DataNode): (target: DataNode) => unknown {
  const written = [owner];
  return (target) => {
    const { primary, targetKeys } = target.plan;
    const data = relationshipTo(target);
    // A foreign key to such a class holds another value than the primary key.
    if (targetKeys.length > 0 && !written.includes(target)) {
      data.__val = modelOf(target, [...primary, ...targetKeys], { __bare: true });
      written.push(target);
    }
    return data;
  };
}
