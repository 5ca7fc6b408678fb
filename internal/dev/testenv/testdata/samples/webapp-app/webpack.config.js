module.exports = {
  mode: 'development',
  devtool: false,
  entry: './src/client.jsx',
  module: {
    rules: [
      {
        test: /\.jsx$/,
        loader: 'babel-loader',
        options: { presets: ['@babel/preset-env', ['@babel/preset-react', { runtime: 'automatic' }]] },
      },
    ],
  },
};
