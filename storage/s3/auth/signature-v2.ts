// Presigned URLs of Signature Version 2, which boto3 and version 1 of the aws CLI still make by default.
import { createHmac } from 'node:crypto';
import { sameSignature } from '../../../cluster/secrets/admin-auth.ts';
import type { AccessKey } from './access-keys.ts';
import type { S3Request } from '../http/request.ts';

/** Of the parameters that choose or change an operation served here, those that this version signs. */
const SIGNED_PARAMETER =
  /^(acl|cors|delete|encryption|legal-hold|lifecycle|location|object-lock|ownershipControls|partNumber|policy(Status)?|publicAccessBlock|retention|tagging|uploadId|uploads|version(Id|ing|s)|response-.*)$/;

/** The parameters that stand for headers must already be among the request's headers. */
export function verifyV2(request: S3Request, key: AccessKey): boolean {
  const { method, headers, query } = request;
  const amazonHeaders = Object.keys(headers)
    .filter((name) => name.startsWith('x-amz-'))
    .sort()
    .map((name) => `${name}:${headers[name]}`);
  const lines = [method, headers['content-md5'] ?? '', headers['content-type'] ?? '', query.get('Expires')];
  const parameters = [...query.keys()]
    .filter((name) => SIGNED_PARAMETER.test(name))
    .sort()
    .map((name) => (query.get(name) === '' ? name : `${name}=${query.get(name)}`));
  const path = (request.virtualHost ? `/${request.bucket}` : '') + request.rawPath;
  const paths = request.key === '' && !path.endsWith('/') ? [path, `${path}/`] : [path];
  return paths.some((each) => {
    const signature = createHmac('sha1', key.secret)
      .update([...lines, ...amazonHeaders, each].join('\n'), 'latin1')
      .update(parameters.length > 0 ? `?${parameters.join('&')}` : '')
      .digest('base64');
    return sameSignature(query.get('Signature'), signature);
  });
}
