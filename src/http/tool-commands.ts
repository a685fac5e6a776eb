/** Quoted for a POSIX shell, since a key can hold anything. */
function quote(text: string): string {
  return /^[\w@%+=:,./-]+$/.test(text) ? text : `'${text.replaceAll("'", `'\\''`)}'`;
}

/** Commands to paste that copy `path` (a bucket and a folder) from the S3 face, or list the buckets if it is empty. */
export function toolCommands(
  publicUrl: string,
  key: { accessKeyId: string; secretAccessKey: string },
  path: string,
): Record<string, string> {
  const variables = `export AWS_ACCESS_KEY_ID=${key.accessKeyId}\nexport AWS_SECRET_ACCESS_KEY=${key.secretAccessKey}\n`;
  const endpoint = quote(publicUrl);
  return {
    rclone: `${variables}rclone ${path ? `copy ${quote(`:s3:${path}`)} .` : 'lsd :s3:'} --s3-provider Other --s3-env-auth --s3-endpoint ${endpoint}`,
    'AWS CLI': `${variables}aws s3 ${path ? `sync ${quote(`s3://${path}`)} .` : 'ls'} --region us-east-1 --endpoint-url ${endpoint}`,
  };
}
